// What the hub sends on /api/v1/live. Only the type checker reads this file.

type Priority = "low" | "medium" | "high";

interface Measurement {
  parameter: string;
  label: string;
  unit: string;
  decimals: number;
  low: number | null;
  high: number | null;
  value: number | null;
  quality: number;
  age_ms: number;
}

interface Bed {
  bed: string;
  online: boolean;
  measurements: Measurement[];
  news2: { total: number | null; missing: string[] } | null;
  holds: { reason: string; remaining_ms: number }[];
  paused_ms: number;
  standby_ms: number;
  vacant: boolean;
  stay: string;
  held_violations: number;
}

interface Alarm {
  bed: string;
  priority: Priority;
  reason: string;
  recovering: boolean;
  parameter: string | null;
}

interface Incident {
  id: string;
  bed: string;
  beds: string[];
  kind: "physiological" | "technical";
  priority: Priority;
  reason: string;
  opened_at: string;
  acknowledged_by: string | null;
  latched: boolean;
  recovering: boolean;
  tier: string | null;
  paging: string[];
  next_page_in_ms: number | null;
  alarms: Alarm[];
}

interface WardFrame {
  type: "ward";
  ward: string;
  now: string;
  beds: Bed[];
  incidents: Incident[];
}

interface WaveFrame {
  type: "wave";
  bed: string;
  wave: string;
  label: string;
  rate_hz: number;
  samples: (number | null)[];
}

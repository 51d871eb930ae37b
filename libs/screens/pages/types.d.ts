// The API's types, which `npm run check` generates from docs/openapi. Only the type checker reads
// this file.

/** An answer has every key, with null where there is no value. */
type Whole<T> = T extends object ? { [Key in keyof T]-?: Whole<Exclude<T[Key], undefined>> } : T;
type Hub = Whole<import("../../../target/openapi/hub").components["schemas"]>;
type Bedside = Whole<import("../../../target/openapi/bedside").components["schemas"]>;

type Priority = Hub["Priority"];
type Bed = Hub["Bed"];
type Readings = Hub["Readings"];
type Measurement = Hub["Measurement"];
type Incident = Hub["Incident"];
type WardFrame = Hub["WardFrame"];
type WaveFrame = Hub["WaveFrame"];

/** The keys of a settings file. */
interface SettingsFile {
  sensitivity?: number;
  limits?: Record<string, Record<string, number>>;
  patterns?: string[];
  presets?: string[];
  spo2_scale?: number;
}

/** One of the station's pages. */
interface View {
  root: HTMLElement;
  /** Whose waves it shows; null for everybody's. */
  waves: string[] | null;
  /** While the hub is lost, this is given the last frame with every number blanked. */
  update(frame: WardFrame, isLost: boolean): void;
  addWave?(stretch: WaveFrame): void;
  draw?(seconds: number): void;
  /** Whether the page sounds for this incident. Without this method, it sounds for every one. */
  soundsFor?(incident: Incident): boolean;
  /** Goes to an address within the view, and says whether it could. */
  goTo?(path: string[]): boolean;
  /** Whether leaving would lose something that was typed. */
  isUnsaved?(): boolean;
}

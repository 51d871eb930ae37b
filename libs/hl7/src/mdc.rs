//! The ISO/IEEE 11073-10101 codes for what Wardwatch measures.

/// A parameter's codes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Term {
    /// Wardwatch's name for it.
    pub parameter: &'static str,
    /// The first is the one to send.
    pub codes: &'static [u32],
    /// The first code's name.
    pub name: &'static str,
    /// The same measurement in LOINC.
    pub loinc: &'static [&'static str],
    /// The unit that Wardwatch uses, as a coded element.
    pub unit: &'static str,
}

const PERCENT: &str = "262688^MDC_DIM_PERCENT^MDC";
const BEATS: &str = "264864^MDC_DIM_BEAT_PER_MIN^MDC";
const MMHG: &str = "266016^MDC_DIM_MMHG^MDC";

/// Every parameter that has a code.
pub const TERMS: &[Term] = &[
    Term {
        parameter: "spo2",
        codes: &[150_456],
        name: "MDC_PULS_OXIM_SAT_O2",
        loinc: &["59408-5", "2708-6"],
        unit: PERCENT,
    },
    Term {
        parameter: "pulse_rate",
        codes: &[149_530, 149_514, 149_522, 149_546],
        name: "MDC_PULS_OXIM_PULS_RATE",
        loinc: &["8889-8"],
        unit: BEATS,
    },
    Term {
        parameter: "heart_rate",
        codes: &[147_842],
        name: "MDC_ECG_HEART_RATE",
        loinc: &["8867-4"],
        unit: BEATS,
    },
    Term {
        parameter: "respiration_rate",
        codes: &[151_562, 151_554, 151_578, 151_594],
        name: "MDC_RESP_RATE",
        loinc: &["9279-1"],
        unit: "264928^MDC_DIM_RESP_PER_MIN^MDC",
    },
    Term {
        parameter: "systolic",
        codes: &[150_021, 150_301, 150_037, 150_033],
        name: "MDC_PRESS_BLD_NONINV_SYS",
        loinc: &["76534-7", "8480-6"],
        unit: MMHG,
    },
    Term {
        parameter: "diastolic",
        codes: &[150_022, 150_302, 150_038, 150_034],
        name: "MDC_PRESS_BLD_NONINV_DIA",
        loinc: &["76535-4", "8462-4"],
        unit: MMHG,
    },
    Term {
        parameter: "mean_pressure",
        codes: &[150_023, 150_303, 150_039, 150_035],
        name: "MDC_PRESS_BLD_NONINV_MEAN",
        loinc: &["76536-2", "8478-0"],
        unit: MMHG,
    },
    // The code for the skin's temperature is left out, because that is lower and would alarm.
    Term {
        parameter: "temperature",
        codes: &[150_364, 150_344],
        name: "MDC_TEMP_BODY",
        loinc: &["8310-5"],
        unit: "268192^MDC_DIM_DEGC^MDC",
    },
    Term {
        parameter: "glucose",
        codes: &[160_020, 160_184],
        name: "MDC_CONC_GLU_GEN",
        loinc: &["2339-0", "15074-8"],
        unit: "266866^MDC_DIM_MILLI_MOLE_PER_L^MDC",
    },
    Term {
        parameter: "haemoglobin",
        codes: &[160_120, 159_764],
        name: "MDC_CONC_HB_GEN",
        loinc: &["718-7"],
        unit: "264256^MDC_DIM_G_PER_DL^MDC",
    },
    Term {
        parameter: "cardiac_output",
        codes: &[150_276, 150_492],
        name: "MDC_OUTPUT_CARD",
        loinc: &["8741-1"],
        unit: "265216^MDC_DIM_L_PER_MIN^MDC",
    },
    Term {
        parameter: "perfusion_index",
        codes: &[150_488],
        name: "MDC_BLD_PERF_INDEX",
        loinc: &["61006-3"],
        unit: PERCENT,
    },
];

/// The number of a code in the system `MDC`, or in Philips's `MDIL`, which writes partition and
/// term in hex.
pub fn number(code: &str, system: &str) -> Option<u32> {
    match (system, code.split_once('-')) {
        ("MDC", None) => code.parse().ok(),
        ("MDIL", Some((partition, term))) => {
            let partition = u16::from_str_radix(partition, 16).ok()?;
            let term = u16::from_str_radix(term, 16).ok()?;
            Some(u32::from(partition) << 16 | u32::from(term))
        }
        _ => None,
    }
}

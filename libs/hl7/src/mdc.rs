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

const fn term(
    parameter: &'static str,
    codes: &'static [u32],
    name: &'static str,
    loinc: &'static [&'static str],
    unit: &'static str,
) -> Term {
    Term {
        parameter,
        codes,
        name,
        loinc,
        unit,
    }
}

const PERCENT: &str = "262688^MDC_DIM_PERCENT^MDC";
const BEATS: &str = "264864^MDC_DIM_BEAT_PER_MIN^MDC";
const MMHG: &str = "266016^MDC_DIM_MMHG^MDC";

/// Every parameter that has a code.
pub const TERMS: &[Term] = &[
    term(
        "spo2",
        &[150_456],
        "MDC_PULS_OXIM_SAT_O2",
        &["59408-5", "2708-6"],
        PERCENT,
    ),
    term(
        "pulse_rate",
        &[149_530, 149_514, 149_522, 149_546],
        "MDC_PULS_OXIM_PULS_RATE",
        &["8889-8"],
        BEATS,
    ),
    term(
        "heart_rate",
        &[147_842],
        "MDC_ECG_HEART_RATE",
        &["8867-4"],
        BEATS,
    ),
    term(
        "respiration_rate",
        &[151_562, 151_554, 151_578, 151_594],
        "MDC_RESP_RATE",
        &["9279-1"],
        "264928^MDC_DIM_RESP_PER_MIN^MDC",
    ),
    term(
        "systolic",
        &[150_021, 150_301, 150_037, 150_033],
        "MDC_PRESS_BLD_NONINV_SYS",
        &["76534-7", "8480-6"],
        MMHG,
    ),
    term(
        "diastolic",
        &[150_022, 150_302, 150_038, 150_034],
        "MDC_PRESS_BLD_NONINV_DIA",
        &["76535-4", "8462-4"],
        MMHG,
    ),
    term(
        "mean_pressure",
        &[150_023, 150_303, 150_039, 150_035],
        "MDC_PRESS_BLD_NONINV_MEAN",
        &["76536-2", "8478-0"],
        MMHG,
    ),
    // Not the skin's temperature, which is lower and would alarm.
    term(
        "temperature",
        &[150_364, 150_344],
        "MDC_TEMP_BODY",
        &["8310-5"],
        "268192^MDC_DIM_DEGC^MDC",
    ),
    term(
        "glucose",
        &[160_020, 160_184],
        "MDC_CONC_GLU_GEN",
        &["2339-0", "15074-8"],
        "266866^MDC_DIM_MILLI_MOLE_PER_L^MDC",
    ),
    term(
        "haemoglobin",
        &[160_120, 159_764],
        "MDC_CONC_HB_GEN",
        &["718-7"],
        "264256^MDC_DIM_G_PER_DL^MDC",
    ),
    term(
        "cardiac_output",
        &[150_276, 150_492],
        "MDC_OUTPUT_CARD",
        &["8741-1"],
        "265216^MDC_DIM_L_PER_MIN^MDC",
    ),
    term(
        "perfusion_index",
        &[150_488],
        "MDC_BLD_PERF_INDEX",
        &["61006-3"],
        PERCENT,
    ),
];

/// The number of a code in the system `MDC`, or in Philips's `MDIL`, which writes partition and term in hex.
pub fn number(code: &str, system: &str) -> Option<u32> {
    match (system, code.split_once('-')) {
        ("MDC", None) => code.parse().ok(),
        ("MDIL", Some((partition, term))) => {
            let [partition, term] =
                [partition, term].map(|hex| u16::from_str_radix(hex, 16).ok().map(u32::from));
            Some(partition? << 16 | term?)
        }
        _ => None,
    }
}

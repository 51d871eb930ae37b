//! Hands libFuzzer the target that `WARDWATCH_FUZZ` names. One program serves all, since
//! linking is slow.
#![no_main]

use std::sync::LazyLock;

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| {
    let all = [
        alarm_engine::FUZZ_TARGETS,
        bed_node::FUZZ_TARGETS,
        hl7::FUZZ_TARGETS,
        nurse_call_adapter::FUZZ_TARGETS,
        recordings::FUZZ_TARGETS,
        service::FUZZ_TARGETS,
        ward_hub::FUZZ_TARGETS,
    ];
    let name = std::env::var("WARDWATCH_FUZZ").unwrap_or_default();
    let mut targets = all.into_iter().flatten();
    let (_, target) = targets
        .find(|(own, _)| *own == name)
        .expect("the name of a folder in tests/fuzz/seeds");
    *target
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));

//! Random faults, with admissions at whichever hubs serve. Throughout, the simulated ward checks
//! that no two hubs write under one term.

use fastrand::Rng;

use super::etcd_model::EtcdLink;
use super::ward::{A, B, SimWard, millis, secs};
use crate::core::election::{Delivery, Waiter};

const SEEDS: u64 = 30;
const FAULTS_IN_A_RUN: usize = 30;
/// Enough for each admission to have a bed of its own.
const BEDS: usize = 4 * FAULTS_IN_A_RUN;

/// What a run may destroy. With both, a record can be lost from the only two places that have it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Loss {
    /// A kill may lose the admissions that have not been confirmed.
    Processes,
    /// No admission may be lost, whether it was confirmed or not. etcd is wiped only once, since it
    /// says only of its last filling how much the hub that did it knew.
    EtcdData,
}

struct Run {
    ward: SimWard,
    random: Rng,
    loss: Loss,
    has_wiped_etcd: bool,
    admissions: Vec<Admission>,
}

struct Admission {
    bed: String,
    hub: usize,
    waiter: Waiter,
}

impl Run {
    fn new(seed: u64, loss: Loss) -> Self {
        let mut random = Rng::with_seed(seed);
        let leader = random.usize(A..=B);
        let mut ward = SimWard::led_by(leader);
        for bed in 0..BEDS {
            ward.connect_bed(leader, &bed.to_string());
        }
        ward.advance(secs(1));
        ward.latency = millis(random.u64(1..20));
        ward.timeout = millis(random.u64(1..1000));
        Self {
            ward,
            random,
            loss,
            has_wiped_etcd: false,
            admissions: Vec::new(),
        }
    }

    fn cause_fault(&mut self) {
        let ward = &mut self.ward;
        let hub = self.random.usize(A..=B);
        let is_awake = ward.hubs[hub].awake().is_some();
        match self.random.u8(0..14) {
            0 if self.loss == Loss::Processes => ward.kill(hub),
            0 if !self.has_wiped_etcd => {
                self.has_wiped_etcd = true;
                ward.etcd.wipe();
            }
            1 if is_awake => ward.stop(hub),
            2 if is_awake => ward.freeze(hub),
            3 => ward.isolate(hub),
            4 => ward.hubs[hub].etcd_link = EtcdLink::Cut,
            5 => ward.hubs[hub].etcd_link = EtcdLink::LosesWriteAnswers,
            6 => ward.are_hubs_linked = !ward.are_hubs_linked,
            7 => ward.etcd.go_down(),
            8..=10 => ward.heal(),
            _ => self.revive(hub),
        }
    }

    fn revive(&mut self, hub: usize) {
        match self.ward.hubs[hub].process {
            Some(_) => self.ward.thaw(hub),
            None => self.ward.start(hub),
        }
    }

    fn admit_at_each_serving_hub(&mut self) {
        for hub in self.ward.serving() {
            let bed = self.admissions.len().to_string();
            // A leader knows its own entry of the log only by its length, so it would take another
            // hub's for its own if both were equally long.
            let patient = "x".repeat(self.random.usize(1..4000));
            let waiter = self.ward.admit(hub, &bed, &patient);
            self.admissions.push(Admission { bed, hub, waiter });
        }
    }

    fn go_through_faults(&mut self) {
        for _ in 0..FAULTS_IN_A_RUN {
            self.cause_fault();
            self.admit_at_each_serving_hub();
            self.ward.advance(millis(self.random.u64(0..6000)));
            // These are on their way when the next fault comes.
            self.admit_at_each_serving_hub();
            self.ward.advance(millis(self.random.u64(0..30)));
        }
    }

    fn mend_everything(&mut self) {
        self.ward.heal();
        // The second round starts a hub that was still stopping in the first.
        for _ in 0..2 {
            self.revive(A);
            self.revive(B);
            self.ward.advance(secs(15));
        }
    }

    fn check(&self, seed: u64) {
        let ward = &self.ward;
        let leader = ward.leader();
        assert!(leader.is_some(), "seed {seed}: nobody leads");
        assert_eq!(ward.serving(), leader.as_slice(), "seed {seed}");

        for Admission { bed, hub, waiter } in &self.admissions {
            let is_confirmed = ward.delivery(*hub, *waiter) == Some(Delivery::InEtcd);
            if is_confirmed || self.loss == Loss::EtcdData {
                for holder in [A, B] {
                    let patient = ward.patient_in(holder, bed);
                    assert!(patient.is_some(), "seed {seed}: bed {bed} has been lost");
                }
            }
        }

        for hub in &ward.hubs {
            assert!(hub.store.unsent.is_empty(), "seed {seed}: some are unsent");
        }
    }
}

fn run_seeds(loss: Loss) {
    for seed in 0..SEEDS {
        let mut run = Run::new(seed, loss);
        run.go_through_faults();
        run.mend_everything();
        run.check(seed);
    }
}

#[test]
fn after_random_faults_and_kills_one_hub_serves_with_every_confirmed_record() {
    run_seeds(Loss::Processes);
}

#[test]
fn after_random_faults_and_a_wipe_of_etcd_one_hub_serves_with_every_record() {
    run_seeds(Loss::EtcdData);
}

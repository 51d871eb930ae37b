//! Limits guesses at passwords, without letting one machine lock a nurse out of all the others.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use alarm_engine::Time;
use service::Allowance;

/// One name from one machine: five, and then one a minute.
const AT_A_MACHINE: Allowance = Allowance::new(1.0 / 60.0, 5.0);
/// One name from anywhere, or any name from one machine.
const IN_ALL: Allowance = Allowance::new(1.0 / 6.0, 50.0);

/// A name, a machine, or both.
type Key = (Option<String>, Option<IpAddr>);

#[derive(Debug, Default)]
pub(super) struct Attempts(BTreeMap<Key, Allowance>);

fn keys(name: &str, from: IpAddr) -> [(Key, Allowance); 3] {
    let name = || Some(name.trim().to_lowercase().chars().take(64).collect());
    [
        ((None, Some(from)), IN_ALL),
        ((name(), Some(from)), AT_A_MACHINE),
        ((name(), None), IN_ALL),
    ]
}

impl Attempts {
    /// Counts an attempt before it is judged, or says how long to wait.
    pub(super) fn handle_attempt(
        &mut self,
        now: Time,
        name: &str,
        from: IpAddr,
    ) -> Result<(), Duration> {
        self.0.retain(|_, allowance| !allowance.is_full(now));
        // A refused attempt costs nothing, or trying one name over and over would use up the machine's.
        let mut allowances =
            keys(name, from).map(|(key, new)| (self.0.get(&key).copied().unwrap_or(new), key));
        // Guesses from elsewhere do not count against a machine that has made none.
        let counted = if self.0.contains_key(&allowances[0].1) {
            allowances.len()
        } else {
            2
        };
        allowances[2..]
            .iter_mut()
            .filter(|_| counted == 2)
            .for_each(|(allowance, _)| _ = allowance.take(now, 1.0));
        allowances[..counted]
            .iter_mut()
            .try_for_each(|(allowance, _)| allowance.take(now, 1.0))?;
        self.0
            .extend(allowances.map(|(allowance, key)| (key, allowance)));
        Ok(())
    }

    pub(super) fn handle_success(&mut self, name: &str, from: IpAddr) {
        keys(name, from).iter().for_each(|(key, _)| {
            self.0
                .get_mut(key)
                .into_iter()
                .for_each(|allowance| allowance.give_back(1.0))
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn five_wrong_guesses_stop_one_name_at_one_machine_for_a_minute_and_nothing_else() {
        let (mut attempts, here, there) = (
            Attempts::default(),
            [192, 0, 2, 1].into(),
            [192, 0, 2, 2].into(),
        );
        for _ in 0..100 {
            attempts.handle_attempt(Time::ZERO, "A", here).unwrap();
            attempts.handle_success("A", here);
        }
        let mut allowed = |seconds, name, from| {
            attempts
                .handle_attempt(Time::from_seconds(seconds), name, from)
                .is_ok()
        };
        assert_eq!((0..100).filter(|_| allowed(0.0, "A", here)).count(), 5);
        assert_eq!(
            [
                allowed(59.0, " a", here),
                allowed(59.0, "B", here),
                allowed(59.0, "A", there),
                allowed(61.0, "A", here)
            ],
            [false, true, true, true]
        );
        let from_many = (0..200)
            .filter(|guess| allowed(61.0, "A", [192, 0, 3, guess / 5].into()))
            .count();
        assert!(
            from_many < 100 && allowed(61.0, "A", [192, 0, 4, 1].into()),
            "{from_many}"
        );
    }
}

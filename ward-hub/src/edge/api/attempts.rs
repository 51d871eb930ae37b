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

/// What is left to each name and machine that has made attempts lately.
#[derive(Debug, Default)]
pub(crate) struct Attempts(BTreeMap<LimitKey, Allowance>);

/// What attempts are counted by.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum LimitKey {
    Machine(IpAddr),
    NameAtMachine(String, IpAddr),
    Name(String),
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
        let [machine, name_at_machine, name] = counted_by(name, from);
        let is_first_from_machine = !self.0.contains_key(&machine);

        // These are copies, so that a refused attempt costs nothing. Otherwise trying one name over
        // and over would use up the machine's allowance.
        let mut of_machine = self.allowance(&machine);
        let mut of_name_at_machine = self.allowance(&name_at_machine);
        let mut of_name = self.allowance(&name);
        of_machine.take(now, 1.0)?;
        of_name_at_machine.take(now, 1.0)?;
        // Guesses from elsewhere do not count against a machine that has made none.
        if let Err(wait) = of_name.take(now, 1.0)
            && !is_first_from_machine
        {
            return Err(wait);
        }

        self.0.insert(machine, of_machine);
        self.0.insert(name_at_machine, of_name_at_machine);
        self.0.insert(name, of_name);
        Ok(())
    }

    /// An attempt with the right password is given back.
    pub(super) fn handle_success(&mut self, name: &str, from: IpAddr) {
        for counted in counted_by(name, from) {
            if let Some(allowance) = self.0.get_mut(&counted) {
                allowance.give_back(1.0);
            }
        }
    }

    fn allowance(&self, counted: &LimitKey) -> Allowance {
        let full = match counted {
            LimitKey::NameAtMachine(..) => AT_A_MACHINE,
            LimitKey::Machine(_) | LimitKey::Name(_) => IN_ALL,
        };
        self.0.get(counted).copied().unwrap_or(full)
    }
}

fn counted_by(name: &str, from: IpAddr) -> [LimitKey; 3] {
    let name: String = name.trim().to_lowercase().chars().take(64).collect();
    [
        LimitKey::Machine(from),
        LimitKey::NameAtMachine(name.clone(), from),
        LimitKey::Name(name),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn five_wrong_guesses_stop_one_name_at_one_machine_for_a_minute_and_nothing_else() {
        let mut attempts = Attempts::default();
        let here = IpAddr::from([192, 0, 2, 1]);
        let there = IpAddr::from([192, 0, 2, 2]);
        for _ in 0..100 {
            attempts.handle_attempt(Time::ZERO, "A", here).unwrap();
            attempts.handle_success("A", here);
        }
        let mut is_allowed = |seconds, name, from| {
            let now = Time::from_seconds(seconds);
            attempts.handle_attempt(now, name, from).is_ok()
        };

        let mut from_here = 0;
        for _ in 0..100 {
            if is_allowed(0.0, "A", here) {
                from_here += 1;
            }
        }
        assert_eq!(from_here, 5);
        assert!(!is_allowed(59.0, " a", here));
        assert!(is_allowed(59.0, "B", here));
        assert!(is_allowed(59.0, "A", there));
        assert!(is_allowed(61.0, "A", here));

        let mut from_many = 0;
        for guess in 0..200 {
            if is_allowed(61.0, "A", [192, 0, 3, guess / 5].into()) {
                from_many += 1;
            }
        }
        assert!(from_many < 100, "{from_many}");
        assert!(is_allowed(61.0, "A", [192, 0, 4, 1].into()));
    }
}

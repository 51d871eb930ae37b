//! The hospital's wards: what each says of itself, and who notices when one is gone.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Fault, Priority, Time};
use proto::v1::Duty;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Cluster;
use super::etcd::{Compare, Operation, Range};
use super::keys::{HUBS, Keys, LEADERS, TRANSFERS, WARDS, WATCHED, last_part, part};
use super::membership::Member;

use crate::actors::active_hub::{ActiveHub, CoordinatorError};
use crate::actors::coordinator::cluster_commands::{BedSummary, IncidentSummary, Summarise};

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// Longer than a takeover, and than the hubs need to find etcd again after it was away.
const LOST_AFTER: Duration = Duration::from_secs(6);
/// Even unchanged, in case etcd has lost it.
const REPEAT_EVERY: Duration = Duration::from_secs(30);

/// No patient is named in it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = WardSummary)]
struct Summary {
    /// The address of its station.
    station: String,
    /// The ward that is paged if this one is lost.
    neighbour: Option<String>,
    beds: Vec<BedSummary>,
    /// The open ones: at most 100, the unanswered and most urgent first.
    incidents: Vec<IncidentSummary>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Ward)]
pub(crate) struct WardView {
    ward: String,
    /// It is the ward of the hub that answers.
    own: bool,
    /// It has no active hub that etcd knows of. The rest is then what it last said.
    lost: bool,
    /// The stations of its hubs that are running.
    hubs: Vec<String>,
    #[serde(flatten)]
    summary: Summary,
}

impl Cluster {
    pub(crate) async fn wards(&self) -> Result<Vec<WardView>, String> {
        let [wards, leaders, hubs] = self
            .etcd
            .read([WARDS, LEADERS, HUBS].map(|folder| Range::folder(folder.into())))
            .await?;
        let views = wards.iter().map(|found| {
            let (ward, keys) = (last_part(&found.key), Keys::of(&last_part(&found.key)));
            let (leader, folder) = (keys.key(LEADERS), keys.folder(HUBS));
            let leader = leaders
                .iter()
                .find(|found| found.key == leader)
                .and_then(Member::of);
            let mut summary: Summary = serde_json::from_slice(&found.value).unwrap_or_default();
            leader
                .iter()
                .for_each(|leader| summary.station.clone_from(&leader.station));
            let hubs = hubs
                .iter()
                .filter(|found| found.key.starts_with(&folder))
                .filter_map(Member::of);
            WardView {
                own: ward == self.ward,
                ward,
                lost: leader.is_none(),
                hubs: hubs.map(|hub| hub.station).collect(),
                summary,
            }
        });
        Ok(views.collect())
    }

    /// Stops missing a ward that has closed for good, and deletes its records. False if it has an active hub.
    pub(crate) async fn forget_ward(&self, ward: &WardView) -> Result<bool, String> {
        let keys = Keys::of(&ward.ward);
        let released = ward
            .summary
            .neighbour
            .as_deref()
            .map(|neighbour| release(neighbour, &ward.ward));
        let deleted =
            [Range::one(keys.key(WARDS)), Range::folder(keys.records())].map(Operation::Delete);
        let is_lost = Compare::created_at(keys.key(LEADERS), 0);
        Ok(self
            .etcd
            .write(vec![is_lost], deleted.into_iter().chain(released).collect())
            .await?
            .is_some())
    }

    /// Ends only if the coordinator has stalled, which must not go on holding the lease.
    pub(crate) async fn keep_in_directory(&self, hub: &ActiveHub) -> CoordinatorError {
        let (mut published, mut missing) = (None::<(Summary, Time)>, BTreeMap::new());
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            self.report_disagreement();
            let summary = match hub.ask(Summarise).await {
                Ok(overview) => Summary {
                    station: self.own.station.clone(),
                    neighbour: self.config.neighbour.clone(),
                    beds: overview.beds,
                    incidents: overview.incidents,
                },
                Err(cause) => return cause,
            };
            let now = self.clock.now();
            let is_news = published
                .as_ref()
                .is_none_or(|(old, at)| *old != summary || now - *at >= REPEAT_EVERY);
            let looked = async {
                (self.duty() == Duty::Leading)
                    .then_some(())
                    .ok_or("not leading")?;
                if is_news {
                    self.publish(&summary, published.is_none()).await?;
                    published = Some((summary, now));
                }
                self.look_around(hub, &mut missing).await
            };
            if looked.await.is_err() {
                // This hub's own blindness says nothing of its neighbours.
                missing
                    .values_mut()
                    .for_each(|since| *since = since.map(|_| self.clock.now()));
            }
        }
    }

    async fn publish(&self, summary: &Summary, is_first: bool) -> Result<(), String> {
        let key = self.keys.key(WARDS);
        let mut operations = vec![Operation::put(
            key.clone(),
            serde_json::to_vec(summary).unwrap_or_default(),
            0,
        )];
        operations.extend(
            summary
                .neighbour
                .iter()
                .map(|neighbour| Operation::put(watch_key(neighbour, &self.ward), Vec::new(), 0)),
        );
        if is_first {
            let [old] = self.etcd.read([Range::one(key)]).await?;
            let old = old.first().and_then(|old| {
                serde_json::from_slice::<Summary>(&old.value)
                    .ok()?
                    .neighbour
            });
            let former = old.filter(|old| Some(old) != summary.neighbour.as_ref());
            operations.extend(former.map(|former| release(&former, &self.ward)));
        }
        let is_leader = Compare::holds(
            self.keys.key(LEADERS),
            serde_json::to_vec(&self.own).unwrap_or_default(),
        );
        self.etcd.write(vec![is_leader], operations).await.map(drop)
    }

    /// `missing` has each watched ward without a leader: since when, or none once that has been reported.
    async fn look_around(
        &self,
        hub: &ActiveHub,
        missing: &mut BTreeMap<String, Option<Time>>,
    ) -> Result<(), String> {
        let folders = [
            self.keys.folder(WATCHED),
            LEADERS.into(),
            self.keys.folder(TRANSFERS),
        ];
        let [watched, leaders, offers] = self.etcd.read(folders.map(Range::folder)).await?;
        let is_led = |ward: &String| leaders.iter().any(|leader| last_part(&leader.key) == *ward);
        let is_listed =
            |ward: &&String| watched.iter().any(|found| last_part(&found.key) == **ward);
        let unlisted: Vec<_> = missing
            .keys()
            .filter(|ward| !is_listed(ward) && !is_led(ward))
            .cloned()
            .collect();
        for ward in &unlisted {
            let summary = Summary {
                neighbour: Some(self.ward.clone()),
                ..Summary::default()
            };
            let (key, summary) = (
                Keys::of(ward).key(WARDS),
                serde_json::to_vec(&summary).unwrap_or_default(),
            );
            let again = vec![
                Operation::put(key.clone(), summary, 0),
                Operation::put(watch_key(&self.ward, ward), Vec::new(), 0),
            ];
            self.etcd
                .write(vec![Compare::created_at(key, 0)], again)
                .await?;
        }
        let watched = watched
            .iter()
            .filter(|found| found.value.is_empty())
            .map(|found| last_part(&found.key));
        let lost: Vec<_> = watched
            .filter(|ward| !is_led(ward))
            .chain(unlisted)
            .collect();
        for (ward, _) in missing.extract_if(.., |ward, _| !lost.contains(ward)) {
            self.set_fault(&format!("ward {ward}"), None);
        }
        for ward in lost {
            let (now, rule) = (self.clock.now(), format!("ward {ward}"));
            let reason = format!(
                "Ward {ward} has no hub in contact, so its alarms may reach nobody: go there"
            );
            if missing
                .entry(ward)
                .or_insert(Some(now))
                .take_if(|since| now - *since >= LOST_AFTER)
                .is_some()
            {
                self.set_fault(
                    &rule,
                    Some(Fault {
                        condition: "ward_lost",
                        priority: Priority::High,
                        reason,
                    }),
                );
            }
        }
        self.answer_offers(hub, offers).await
    }
}

impl WardView {
    pub(crate) fn name(&self) -> &str {
        &self.ward
    }
}

fn watch_key(neighbour: &str, ward: &str) -> String {
    Keys::of(neighbour).folder(WATCHED) + &part(ward)
}

/// Said outright, since a key that is just missing may have been lost with the rest of etcd.
fn release(neighbour: &str, ward: &str) -> Operation {
    Operation::put(watch_key(neighbour, ward), b"released".into(), 0)
}

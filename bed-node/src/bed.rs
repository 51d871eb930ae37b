//! Starts a bed's actors and wires them together.

use std::net::SocketAddr;

use actix::{Actor, AsyncContext, Context};
use alarm_engine::{Fault, Priority, RuleSet};
use screens::{Live, Waves};
use service::{Clock, Listener, Store, Telemetry, Tls, Watchdog};
use tokio::sync::watch;

use crate::acquisition::{Acquisition, Downstream};
use crate::bedside::Bedside;
use crate::indicator::{AlarmIndicator, SetFault, Wiring};
use crate::interlock::{self, Interlock};
use crate::occupancy::{self, Generation};
use crate::panel::{Board, Panel, PanelState, Pi};
use crate::processors::Sequencer;
use crate::settings::{self, BedSettings, Chosen};
use crate::uplink::Uplink;
use crate::{BedConfig, source};

/// Some seconds of one bed's waves.
const WAVES_IN_FLIGHT: usize = 64;

const MOST_CONNECTIONS: usize = 64;

/// A running bed. It runs until the actor system stops.
pub struct Bed {
    store: Store,
    telemetry: Telemetry,
    http_address: Option<SocketAddr>,
}

impl Bed {
    /// Starts monitoring, with or without a hub or a working disk. Call it inside [`service::run`].
    pub fn start(config: BedConfig) -> Result<Self, String> {
        Self::start_on(config, &Pi)
    }

    pub(crate) fn start_on(config: BedConfig, board: &dyn Board) -> Result<Self, String> {
        let store = Store::open(&config.data_dir).map_err(|error| error.to_string())?;
        store.offer_backups(service::Owner::Bed(&config.name));
        config
            .warnings()
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));
        config.tls.iter().for_each(Tls::follow_files);
        let telemetry = Telemetry::start("wardwatch-bed", &config.name, &config.telemetry)?;
        telemetry.watch(Some(&store), config.tls.as_ref());
        let hello = proto::v1::Hello {
            bed: config.name.clone(),
            run: service::run_id(),
        };
        let (settings, settings_fault) = restore_settings(&config, &store)?;
        let tripped_by = store
            .get::<Option<String>>(interlock::STORE_KEY)
            .ok()
            .flatten()
            .flatten();
        let interlock = Interlock::new(config.gpio.interlock_conditions.clone(), tripped_by);
        let is_tripped = interlock.tripped_by.is_some();
        let pins = Panel::open(&config.gpio, board, is_tripped)?;
        let (panel, panel_state) = watch::channel(PanelState {
            is_tripped,
            ..PanelState::default()
        });
        let (clock, generation) = (Clock::start(), Generation::default());
        // Without its record the bed counts as occupied, until the hub says otherwise.
        let occupancy = store
            .get(occupancy::STORE_KEY)
            .ok()
            .flatten()
            .unwrap_or_default();

        let indicator_context = Context::new();
        let indicator = indicator_context.address();
        let uplink = (!config.hubs.is_empty()).then(|| {
            Uplink::new(
                hello.clone(),
                config.hubs,
                clock,
                store.clone(),
                indicator.clone(),
                telemetry.clone(),
            )
            .start()
        });
        let (catalogue, catalogue_changes) = watch::channel(settings.1.catalogue().clone());
        let sequencer = Sequencer::new(
            clock,
            &settings.1,
            catalogue_changes,
            indicator.clone(),
            generation.clone(),
        )
        .start();
        let (waves, (report, reports)) = (
            Waves::new(WAVES_IN_FLIGHT),
            watch::channel(Default::default()),
        );
        let live = Live::new(waves.clone(), telemetry.clone());
        let wiring = Wiring {
            bed: config.name.clone(),
            run: hello.run,
            telemetry: telemetry.clone(),
            tls: config.tls,
            watchdog: Watchdog::start(),
            sequencer: sequencer.clone(),
            live: live.clone(),
            settings: report,
            clock,
            store: store.clone(),
            uplink: uplink.clone(),
            catalogue,
            panel,
            generation: generation.clone(),
        };
        indicator_context.run(AlarmIndicator::new(wiring, settings, interlock, occupancy));
        if config.gpio.has_pins() {
            pins.spawn(clock, panel_state, indicator.clone())
                .map_err(|error| format!("cannot start the panel's thread: {error}"))?;
        }
        indicator.do_send(SetFault(settings::STORE_KEY.into(), settings_fault));

        let bedside = Bedside {
            indicator: indicator.clone(),
            live,
            telemetry: telemetry.clone(),
            settings: reports,
        };
        let http_address = config
            .http_listen
            .and_then(|address| serve(address, bedside));

        let downstream = Downstream {
            sequencer,
            indicator,
            uplink,
            generation,
            bed: config.name,
            waves,
        };
        for (number, source) in (0..).zip(config.sources) {
            let acquisition = Acquisition::new(
                number,
                source.name.clone(),
                source.calibration.clone(),
                clock,
                downstream.clone(),
            )
            .start();
            source::spawn(source, clock, acquisition.recipient())
                .map_err(|error| format!("cannot start a source's thread: {error}"))?;
        }
        Ok(Self {
            store,
            telemetry,
            http_address,
        })
    }

    /// Where the bedside page is, if there is one.
    pub fn http_address(&self) -> Option<SocketAddr> {
        self.http_address
    }

    /// Waits until what the bed has to keep is on disk.
    pub async fn stop(self) {
        self.store.written().await;
        self.telemetry.stop().await;
    }
}

/// A port that is taken costs the page, with an alarm that says so, and never the monitoring.
fn serve(address: SocketAddr, bedside: Bedside) -> Option<SocketAddr> {
    let listener = Listener::for_browsers(address, None, MOST_CONNECTIONS).inspect_err(|cause| {
        let reason = format!("There is no bedside page: {cause}");
        let fault = Fault {
            condition: "bedside_page_failed",
            priority: Priority::Medium,
            reason,
        };
        bedside
            .indicator
            .do_send(SetFault("bedside page".into(), Some(fault)));
    });
    let listener = listener.ok()?;
    let address = listener.address();
    tokio::spawn(screens::serve(
        listener,
        screens::Site {
            front: "bedside.html",
            tls: None,
            is_sibling: None,
        },
        bedside.router(),
    ));
    Some(address)
}

/// The settings from before the restart or, with an alarm that says so, the installed ones.
fn restore_settings(
    config: &BedConfig,
    store: &Store,
) -> Result<((BedSettings, RuleSet), Option<Fault>), String> {
    let stored = store
        .get::<Chosen>(settings::STORE_KEY)
        .map_err(|error| error.to_string());
    match stored.and_then(|chosen| BedSettings::new(&config.setup, chosen.unwrap_or_default())) {
        Ok(settings) => Ok((settings, None)),
        Err(cause) => Ok((
            BedSettings::new(&config.setup, Chosen::default())?,
            Some(settings::lost("saved ones", &cause)),
        )),
    }
}

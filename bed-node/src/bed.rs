//! Starts a bed's actors and wires them together.

use std::net::SocketAddr;

use actix::{Actor, Addr, AsyncContext, Context};
use alarm_engine::{Fault, Priority};
use proto::v1::{Hello, SettingsReport};
use screens::{Live, Site, Waves};
use service::{Clock, Listener, Owner, Store, StoreError, Telemetry, Watchdog};
use tokio::sync::watch;

use crate::acquisition::{Acquisition, Downstream};
use crate::bedside::Bedside;
use crate::config::BedConfig;
use crate::indicator::{self, AlarmIndicator};
use crate::interlock::{self, Interlock};
use crate::messages::{PanelState, SetFault};
use crate::occupancy::{self, Generation, Occupancy};
use crate::panel::{self, Gpio, Panel, PiGpio, PinError};
use crate::processors::Sequencer;
use crate::settings::{self, CheckedSettings, Chosen, SettingsError};
use crate::source;
use crate::uplink::{self, Uplink};

/// Some seconds of one bed's waves.
const WAVES_IN_FLIGHT: usize = 64;

const MOST_CONNECTIONS: usize = 64;

/// A running bed. It runs until the actor system stops.
pub struct Bed {
    store: Store,
    telemetry: Telemetry,
    http_address: Option<SocketAddr>,
}

/// Why a bed cannot start. Somebody must see to it, because trying again will not help.
#[derive(Debug, thiserror::Error)]
pub(crate) enum StartError {
    /// The store is in use by another process, or was written by a newer version.
    #[error(transparent)]
    Store(StoreError),
    /// The export of traces and metrics cannot be set up.
    #[error("{0}")]
    Telemetry(String),
    /// Not even the installed settings can be used.
    #[error(transparent)]
    Settings(SettingsError),
    #[error(transparent)]
    Pin(PinError),
    #[error("cannot start the panel's thread: {0}")]
    PanelThread(std::io::Error),
    #[error("cannot start a source's thread: {0}")]
    SourceThread(std::io::Error),
}

impl Bed {
    /// Starts monitoring, with or without a hub or a working disk. Call it inside [`service::run`].
    pub fn start(config: BedConfig) -> Result<Self, String> {
        Self::start_on(config, &PiGpio).map_err(|error| error.to_string())
    }

    pub(crate) fn start_on(config: BedConfig, gpio: &dyn Gpio) -> Result<Self, StartError> {
        let store = Store::open(&config.data_dir).map_err(StartError::Store)?;
        store.offer_backups(Owner::Bed(&config.name));
        for warning in config.warnings() {
            tracing::warn!("{warning}");
        }
        if let Some(tls) = &config.tls {
            tls.follow_files();
        }
        let telemetry = Telemetry::start("wardwatch-bed", &config.name, &config.telemetry)
            .map_err(StartError::Telemetry)?;
        telemetry.watch(Some(&store), config.tls.as_ref());

        let run = service::run_id();
        let (settings, settings_fault) = restore_settings(&config, &store)?;
        let interlock = restore_interlock(&config, &store);
        let panel = Panel::open(&config.gpio, gpio, &interlock).map_err(StartError::Pin)?;

        let services = Services {
            run,
            clock: Clock::start(),
            store,
            telemetry,
        };
        let actors = Actors::start(&config, &services, settings, interlock);
        if config.gpio.has_pins() {
            actors.start_panel(panel, services.clock)?;
        }
        actors.indicator.do_send(SetFault {
            name: settings::STORE_KEY.into(),
            fault: settings_fault,
        });
        let http_address = match config.http_listen {
            Some(address) => actors.start_bedside(address, &services.telemetry),
            None => None,
        };
        actors.start_sources(config, services.clock)?;

        Ok(Self {
            store: services.store,
            telemetry: services.telemetry,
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

/// What the actors share.
struct Services {
    /// Tells this run of the bed from earlier ones.
    run: u64,
    clock: Clock,
    store: Store,
    telemetry: Telemetry,
}

/// The actors of which a bed has only one, and the channels that lead from them.
struct Actors {
    indicator: Addr<AlarmIndicator>,
    sequencer: Addr<Sequencer>,
    uplink: Option<Addr<Uplink>>,
    generation: Generation,
    waves: Waves,
    live: Live,
    settings: watch::Receiver<SettingsReport>,
    panel_state: watch::Receiver<PanelState>,
}

impl Actors {
    fn start(
        config: &BedConfig,
        services: &Services,
        settings: CheckedSettings,
        interlock: Interlock,
    ) -> Self {
        let occupancy = restore_occupancy(&services.store);
        let generation = Generation::default();

        // The uplink and the sequencer need the indicator's address, and it needs theirs, so its
        // mailbox is made first.
        let indicator_context = Context::new();
        let indicator = indicator_context.address();
        let uplink = start_uplink(config, services, &indicator);
        let (catalogue_sender, catalogue) = watch::channel(settings.rules.catalogue().clone());
        let sequencer = Sequencer::new(
            services.clock,
            &settings.rules,
            catalogue,
            indicator.clone().recipient(),
            generation.clone(),
        )
        .start();

        let waves = Waves::new(WAVES_IN_FLIGHT);
        let live = Live::new(waves.clone(), services.telemetry.clone());
        let (settings_sender, settings_reports) = watch::channel(SettingsReport::default());
        let (panel_sender, panel_state) = watch::channel(PanelState {
            is_tripped: interlock.is_tripped(),
            ..PanelState::default()
        });
        let wiring = indicator::Wiring {
            bed: config.name.clone(),
            run: services.run,
            telemetry: services.telemetry.clone(),
            tls: config.tls.clone(),
            watchdog: Watchdog::start(),
            clock: services.clock,
            store: services.store.clone(),
            uplink: uplink.clone().map(Addr::recipient),
            copy_memory: sequencer.clone().recipient(),
            clear_memory: sequencer.clone().recipient(),
            live: live.clone(),
            settings: settings_sender,
            catalogue: catalogue_sender,
            panel: panel_sender,
            generation: generation.clone(),
        };
        indicator_context.run(AlarmIndicator::new(wiring, settings, interlock, occupancy));

        Self {
            indicator,
            sequencer,
            uplink,
            generation,
            waves,
            live,
            settings: settings_reports,
            panel_state,
        }
    }

    fn start_panel(&self, panel: Panel, clock: Clock) -> Result<(), StartError> {
        let wiring = panel::Wiring {
            clock,
            state: self.panel_state.clone(),
            commands: self.indicator.clone().recipient(),
            faults: self.indicator.clone().recipient(),
        };
        panel.spawn(wiring).map_err(StartError::PanelThread)
    }

    /// A port that is taken costs the page, with an alarm that says so, and never the monitoring.
    fn start_bedside(&self, address: SocketAddr, telemetry: &Telemetry) -> Option<SocketAddr> {
        let listener = match Listener::for_browsers(address, None, MOST_CONNECTIONS) {
            Ok(listener) => listener,
            Err(cause) => {
                self.indicator.do_send(SetFault {
                    name: "bedside page".into(),
                    fault: Some(Fault {
                        condition: "bedside_page_failed",
                        priority: Priority::Medium,
                        reason: format!("There is no bedside page: {cause}"),
                    }),
                });
                return None;
            }
        };

        let address = listener.address();
        let site = Site {
            front: "bedside.html",
            tls: None,
            is_sibling: None,
        };
        let bedside = Bedside {
            commands: self.indicator.clone().recipient(),
            requests: self.indicator.clone().recipient(),
            live: self.live.clone(),
            telemetry: telemetry.clone(),
            settings: self.settings.clone(),
        };
        tokio::spawn(screens::serve(listener, site, bedside.router()));
        Some(address)
    }

    /// Gives each source a thread and an acquisition actor.
    fn start_sources(self, config: BedConfig, clock: Clock) -> Result<(), StartError> {
        let downstream = Downstream {
            samples: self.sequencer.recipient(),
            evidence: self.indicator.clone().recipient(),
            faults: self.indicator.recipient(),
            uplink: self.uplink.map(Addr::recipient),
            generation: self.generation,
            bed: config.name,
            waves: self.waves,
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
                .map_err(StartError::SourceThread)?;
        }
        Ok(())
    }
}

/// A bed without hubs has no uplink.
fn start_uplink(
    config: &BedConfig,
    services: &Services,
    indicator: &Addr<AlarmIndicator>,
) -> Option<Addr<Uplink>> {
    if config.hubs.is_empty() {
        return None;
    }

    let wiring = uplink::Wiring {
        hello: Hello {
            bed: config.name.clone(),
            run: services.run,
        },
        hubs: config.hubs.clone(),
        clock: services.clock,
        store: services.store.clone(),
        telemetry: services.telemetry.clone(),
        commands: indicator.clone().recipient(),
        requests: indicator.clone().recipient(),
        faults: indicator.clone().recipient(),
    };
    Some(Uplink::new(wiring).start())
}

/// The settings from before the restart or, with an alarm that says so, the installed ones.
fn restore_settings(
    config: &BedConfig,
    store: &Store,
) -> Result<(CheckedSettings, Option<Fault>), StartError> {
    match CheckedSettings::saved(&config.setup, store) {
        Ok(saved) => Ok((saved, None)),
        Err(error) => {
            let installed = CheckedSettings::new(&config.setup, Chosen::default())
                .map_err(StartError::Settings)?;
            Ok((installed, Some(settings::lost("saved ones", &error))))
        }
    }
}

fn restore_interlock(config: &BedConfig, store: &Store) -> Interlock {
    let tripped_by = match store.get::<Option<String>>(interlock::STORE_KEY) {
        Ok(Some(tripped_by)) => tripped_by,
        Ok(None) | Err(_) => None,
    };
    Interlock::new(config.gpio.interlock_conditions.clone(), tripped_by)
}

/// Without its record the bed counts as occupied, until the hub says otherwise.
fn restore_occupancy(store: &Store) -> Occupancy {
    match store.get(occupancy::STORE_KEY) {
        Ok(Some(occupancy)) => occupancy,
        Ok(None) | Err(_) => Occupancy::default(),
    }
}

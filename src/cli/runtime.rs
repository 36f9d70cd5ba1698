use super::output;
use crate::error::Result;
use crate::nn::runtime::{Device, Runtime, Settings};

#[derive(clap::Subcommand)]
pub enum Upkeep {
    /// Fetch the pinned version with pip, unless a library is already at hand
    Install,
    /// Say which library would be used; exits with 1 if none works
    Status {
        /// The device to try
        #[arg(long, value_enum, default_value_t)]
        device: Device,
    },
}

impl Upkeep {
    pub fn execute(self) -> Result<()> {
        match self {
            Upkeep::Install => Settings::default(),
            Upkeep::Status { device } => Settings { device, offline: true },
        }
        .apply();
        let runtime = Runtime::get()?;
        output::print(&format!("{}\n{}\n", runtime.identity(), runtime.path.display()))
    }
}

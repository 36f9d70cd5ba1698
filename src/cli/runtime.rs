use super::output;
use crate::error::Result;
use crate::nn::runtime::{Device, Runtime, Settings};

#[derive(clap::Subcommand)]
pub enum Upkeep {
    /// Fetch the pinned version with pip, unless a library is already at hand
    Install {
        /// Fetch the build for NVIDIA GPUs, about 320 MB. It needs no GPU to install
        #[arg(long)]
        cuda: bool,
    },
    /// Say which library would be used; exits with 1 if none works
    Status {
        /// The device to try
        #[arg(long, default_value = "cpu")]
        device: Device,
    },
}

impl Upkeep {
    pub fn execute(self) -> Result<()> {
        match self {
            Upkeep::Install { cuda: true } => {
                output::tell(
                    "`graunt runtime status --device cuda` tries it, on a machine with a GPU",
                );
                return output::print(&format!("{}\n", Runtime::install_for_cuda()?.display()));
            }
            Upkeep::Install { cuda: false } => Settings::default(),
            Upkeep::Status { device } => Settings { device, offline: true },
        }
        .apply();
        let runtime = Runtime::get()?;
        runtime.check_device()?;
        output::print(&format!("{}\n{}\n", runtime.identity(), runtime.path.display()))
    }
}

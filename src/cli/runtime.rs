use graunt_base::error::Result;
use graunt_nn::runtime::{Device, Inference, Runtime};

use super::output;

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
        let inference = match self {
            Upkeep::Install { cuda: true } => {
                output::tell(
                    "`graunt runtime status --device cuda` tries it, on a machine with a GPU",
                );
                return output::print(&format!(
                    "{}\n",
                    Runtime::install_for_cuda(output::tell)?.display()
                ));
            }
            Upkeep::Install { cuda: false } => Inference::new(Device::Cpu, Some(output::tell)),
            Upkeep::Status { device } => Inference::new(device, None),
        };
        let runtime = inference.runtime()?;
        runtime.check_device()?;
        output::print(&format!("{}\n{}\n", runtime.identity(), runtime.path().display()))
    }
}

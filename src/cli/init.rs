use crate::error::Result;

#[derive(clap::Args)]
pub struct Init {}

impl Init {
    pub fn execute(self) -> Result<()> {
        bail!("not written yet")
    }
}

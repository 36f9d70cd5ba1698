//! What steps need of the study that runs them. None of it is shared between studies.

use graunt_base::error::Result;
use graunt_engine::Task;
use graunt_nn::runtime::{Inference, Runtime};

use crate::process::Programs;

pub struct Services {
    pub inference: Inference,
    pub programs: Programs,
}

pub(crate) fn runtime(task: &Task) -> Result<Runtime> {
    task.services::<Services>().inference.runtime()
}

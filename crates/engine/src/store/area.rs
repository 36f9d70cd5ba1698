//! The folders of a cache.

#[derive(Clone, Copy, PartialEq)]
pub enum Area {
    Objects,
    Tasks,
    Runs,
    Journals,
    Leases,
    Jobs,
    Logs,
    Damaged,
    Scratch,
}

impl Area {
    pub fn name(self) -> &'static str {
        match self {
            Area::Objects => "objects",
            Area::Tasks => "tasks",
            Area::Runs => "runs",
            Area::Journals => "journals",
            Area::Leases => "leases",
            Area::Jobs => "jobs",
            Area::Logs => "logs",
            Area::Damaged => "damaged",
            Area::Scratch => "tmp",
        }
    }
}

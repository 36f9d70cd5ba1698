//! How far a run has come, and how much work is left.

use std::collections::HashMap;

use petgraph::graph::NodeIndex;

use super::Plan;

/// Of the work left, that must have been timed. The quick first steps say nothing of how fast networks will train.
const LEAST_SHARE: f64 = 0.02;

pub struct Progress {
    pub done: usize,
    /// Grows as steps divide.
    pub total: usize,
    /// One for each step and model, since their guesses err in different ways.
    accounts: Vec<Account>,
    account_of: HashMap<NodeIndex, usize>,
}

/// Costs are the steps' own guesses at seconds.
#[derive(Clone, Copy, Default)]
struct Account {
    cost_left: f64,
    cost_done: f64,
    seconds_done: f64,
}

impl Progress {
    pub(super) fn new(plan: &Plan, nodes: &[NodeIndex]) -> Self {
        let (mut positions, mut account_of) = (HashMap::new(), HashMap::new());
        for &index in nodes {
            let (node, next) = (plan.node(index), positions.len());
            let name = (&node.step_name, node.step.methods());
            account_of.insert(index, *positions.entry(name).or_insert(next));
        }
        let accounts = vec![Account::default(); positions.len()];
        let mut progress = Progress { done: 0, total: nodes.len(), accounts, account_of };
        nodes.iter().for_each(|&node| progress.revise(node, plan.node(node).cost()));
        progress
    }

    pub(super) fn add_finished(&mut self, tasks: usize) {
        self.done += tasks;
        self.total += tasks;
    }

    pub(super) fn revise(&mut self, node: NodeIndex, cost: f64) {
        self.accounts[self.account_of[&node]].cost_left += cost;
    }

    pub(super) fn calibrate(&mut self, node: NodeIndex, cost: f64, seconds: f64) {
        let account = &mut self.accounts[self.account_of[&node]];
        account.cost_done += cost;
        account.seconds_done += seconds;
    }

    /// Core-seconds of work left. Guesses are scaled by how those of the same step and model have turned out, or until
    /// one has ended, by how all have. `None` while too little has ended to judge by.
    pub fn seconds_left(&self) -> Option<f64> {
        let sum = |pick: fn(&Account) -> f64| self.accounts.iter().map(pick).sum::<f64>();
        let timed = sum(|account| account.cost_done);
        // The extra second keeps the first tiny tasks from setting the scale.
        let overall = (1.0 + sum(|account| account.seconds_done)) / (1.0 + timed);
        let left = |&Account { cost_left, cost_done, seconds_done }: &Account| {
            cost_left.max(0.0) * if cost_done > 0.0 { seconds_done / cost_done } else { overall }
        };
        let is_known = timed >= LEAST_SHARE * sum(|account| account.cost_left);
        is_known.then(|| self.accounts.iter().map(left).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_steps_bad_guesses_do_not_spoil_anothers() {
        let account =
            |cost_left, cost_done, seconds_done| Account { cost_left, cost_done, seconds_done };
        let accounts = vec![account(0.0, 1000.0, 1.0), account(90.0, 10.0, 20.0)];
        let progress = Progress { done: 0, total: 0, accounts, account_of: HashMap::new() };
        assert_eq!(progress.seconds_left(), Some(180.0));
    }

    #[test]
    fn quick_first_steps_give_no_estimate_of_long_training() {
        let quick = Account { cost_left: 0.0, cost_done: 0.5, seconds_done: 0.1 };
        let accounts = vec![quick, Account { cost_left: 3600.0, ..Account::default() }];
        let progress = Progress { done: 0, total: 0, accounts, account_of: HashMap::new() };
        assert_eq!(progress.seconds_left(), None);
    }
}

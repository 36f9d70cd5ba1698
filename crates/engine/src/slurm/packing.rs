//! Puts small tasks together into jobs that are worth a place in the queue.

use std::collections::HashMap;
use std::sync::Arc;

use super::batch::Request;
use crate::resources::Resources;
use crate::store::RecordId;

/// Work that is to go to the cluster.
pub struct Order {
    pub(crate) request: Request,
    pub inputs: Vec<RecordId>,
    pub step_name: Arc<str>,
    pub(crate) resources: Arc<Resources>,
    pub cost: f64,
}

/// For each step, the guessed and the true seconds of its tasks so far.
#[derive(Default)]
pub(super) struct Timings(HashMap<Arc<str>, (f64, f64)>);

impl Timings {
    pub fn learn(&mut self, order: &Order, seconds: f64) {
        let sums = self.0.entry(order.step_name.clone()).or_default();
        *sums = (sums.0 + order.cost, sums.1 + seconds);
    }

    fn seconds(&self, order: &Order) -> f64 {
        let known = self.0.get(&order.step_name).filter(|sums| sums.0 > 0.0);
        order.cost * known.map_or(1.0, |(guessed, took)| took / guessed)
    }

    /// Takes up to `most` packs of about `seconds` each from the front of `orders`.
    pub fn packs<T: AsRef<Order>>(
        &self,
        orders: &mut Vec<T>,
        seconds: f64,
        most: usize,
    ) -> Vec<Vec<T>> {
        let (mut sizes, mut filled) = (Vec::new(), f64::INFINITY);
        for own in orders.iter().map(|order| self.seconds(order.as_ref())) {
            if filled + own >= seconds {
                if sizes.len() == most {
                    break;
                }
                sizes.push(0);
                filled = 0.0;
            }
            filled += own;
            *sizes.last_mut().expect("a pack was begun") += 1;
        }
        let mut taken = orders.drain(..sizes.iter().sum::<usize>());
        sizes.into_iter().map(|size| taken.by_ref().take(size).collect()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Digest;

    impl AsRef<Order> for Order {
        fn as_ref(&self) -> &Order {
            self
        }
    }

    #[test]
    fn packs_follow_what_tasks_have_really_taken() {
        let key = Digest::of(b"");
        let request =
            Request { node: 0, step: key, work: crate::job::WorkId { key, is_forced: false } };
        let order = || Order {
            request: request.clone(),
            inputs: Vec::new(),
            step_name: "fits".into(),
            resources: Arc::default(),
            cost: 60.0,
        };
        let mut orders: Vec<_> = (0..12).map(|_| order()).collect();
        let mut timings = Timings::default();
        let sizes = |packs: Vec<Vec<Order>>| packs.iter().map(Vec::len).collect::<Vec<_>>();
        assert_eq!(sizes(timings.packs(&mut orders, 60.0, 3)), [1, 1, 1]);
        timings.learn(&order(), 14.0);
        assert_eq!(sizes(timings.packs(&mut orders, 60.0, 9)), [4, 4, 1]);
        assert!(orders.is_empty());
    }
}

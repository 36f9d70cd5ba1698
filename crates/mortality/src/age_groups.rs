//! Two sets of age groups brought to one, where adding can do it.

use std::ops::Range;

use graunt_base::error::Result;
use graunt_base::range::Ranges;

use super::AgeGroup;

/// A group, and the positions in each of two lists of the groups that make it up.
pub struct Shared {
    pub age: AgeGroup,
    pub parts: [Range<usize>; 2],
}

fn end(age: AgeGroup) -> i32 {
    age.end().unwrap_or(i32::MAX)
}

/// All the ages from the first group to the last.
pub fn spanning(ages: &[AgeGroup]) -> AgeGroup {
    let start = ages[0].start;
    AgeGroup { start, width: ages[ages.len() - 1].end().map(|end| end - start) }
}

pub fn check_follow(ages: &[AgeGroup]) -> Result<()> {
    match ages.windows(2).find(|pair| pair[0].end() != Some(pair[1].start)) {
        Some(pair) => bail!("age {} is followed by {}", pair[0], pair[1]),
        None => Ok(()),
    }
}

/// Whether a group is among the `wanted` ages. One that is only partly so is an error.
pub fn is_among(age: AgeGroup, wanted: &Option<Ranges>) -> Result<bool> {
    let Some(wanted) = wanted else { return Ok(true) };
    // Nobody lives beyond this, so `ages: 0..130` takes in an open group.
    let last = age.end().map_or(age.start.max(110), |end| end - 1);
    let inside = (age.start..=last).filter(|&single| wanted.contains(single)).count() as i32;
    ensure!(inside == 0 || inside == last - age.start + 1, "`ages` cuts the group {age} in two");
    Ok(inside > 0)
}

/// The groups that cover `own`, each of which is a whole group of one list and a sum of groups of the other.
/// `name` says whose the others are. At the top, an open group is matched with all that the other list has
/// from its start, even if that list stops short: callers compare the ends if that matters to them.
pub fn shared(own: &[AgeGroup], other: &[AgeGroup], name: &str) -> Result<Vec<Shared>> {
    check_follow(own)?;
    let first = own[0].start;
    let mut j = other.iter().position(|age| age.start == first).ok_or_else(|| {
        match other.iter().find(|age| age.start < first && first < end(**age)) {
            Some(cut) => error!("the ages begin at {first}, inside the group {cut} of {name}"),
            None => error!("{name} lacks age {}", own[0]),
        }
    })?;
    let (mut i, mut groups) = (0, Vec::new());
    while i < own.len() {
        let is_next = other.get(j).is_some_and(|age| age.start == own[i].start);
        ensure!(is_next, "{name} lacks age {}", own[i]);
        let age = if end(own[i]) >= end(other[j]) { own[i] } else { other[j] };
        let parts = [(own, i), (other, j)].map(|(ages, from)| {
            from..from + ages[from..].iter().take_while(|part| part.start < end(age)).count()
        });
        check_follow(&other[parts[1].clone()])?;
        let [ours, theirs] = [spanning(&own[parts[0].clone()]), spanning(&other[parts[1].clone()])];
        ensure!(
            ours == theirs || age.width.is_none(),
            "ages {ours} do not add up to the group {theirs} of {name}"
        );
        (i, j) = (parts[0].end, parts[1].end);
        groups.push(Shared { age, parts });
    }
    Ok(groups)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn merged(own: &[i32], other: &[i32]) -> Result<String> {
        let groups = |starts: &[i32]| -> Vec<AgeGroup> {
            let width = |x: usize| starts.get(x + 1).map(|next| next - starts[x]);
            (0..starts.len()).map(|x| AgeGroup { start: starts[x], width: width(x) }).collect()
        };
        let found = shared(&groups(own), &groups(other), "the other")?;
        Ok(graunt_base::text::some_of(found.iter().map(|group| group.age), 9))
    }

    #[test]
    fn nested_groups_merge_and_overlapping_ones_are_refused() {
        assert_eq!(merged(&[0, 1, 5, 15], &[0, 5, 10, 15, 20]).unwrap(), "0-4, 5-14, 15+");
        assert_eq!(merged(&[5, 10, 11], &[0, 5, 10]).unwrap(), "5-9, 10+");
        assert!(merged(&[0, 1, 10], &[0, 5, 10]).is_err());
        assert!(merged(&[2, 5], &[0, 5]).is_err());
    }
}

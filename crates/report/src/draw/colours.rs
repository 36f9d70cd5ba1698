//! Palettes that the colour-blind can read.

use super::scene::Colour;
use crate::figure::{Ink, Shades};

/// Okabe and Ito's colours without their yellow, which is faint on white, and then three of Tol's and a grey.
const CATEGORIES: [u32; 10] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x332288, 0x882255, 0x999933,
    0x777777,
];
pub const DISTINCT: usize = CATEGORIES.len();
/// Van der Walt and Smith's viridis, which also has an order when printed in grey.
const VIRIDIS: [u32; 9] =
    [0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725];
/// Beyond this share of viridis a line is too pale.
const DARK_ENOUGH: f64 = 0.88;
/// Brewer's blue to red.
const DIVERGING: [u32; 9] =
    [0x2166ac, 0x4393c3, 0x92c5de, 0xd1e5f0, 0xf7f7f7, 0xfddbc7, 0xf4a582, 0xd6604d, 0xb2182b];
const RISING_STEPS: usize = 32;
pub const NO_VALUE: Colour = Colour(0x999999);

fn viridis(share: f64) -> Colour {
    let place = share.clamp(0.0, 1.0) * (VIRIDIS.len() - 1) as f64;
    let below = (place as usize).min(VIRIDIS.len() - 2);
    let [from, to] = [below, below + 1].map(|at| Colour(VIRIDIS[at]).channels().map(f64::from));
    let channel = |at: usize| (from[at] + (place - below as f64) * (to[at] - from[at])).round();
    Colour((0..3).fold(0, |colour, at| colour << 8 | channel(at) as u32))
}

pub fn of_ink(ink: Ink) -> Colour {
    match ink {
        Ink::Black => Colour(0),
        Ink::Category(position) => Colour(CATEGORIES[position % DISTINCT]),
        Ink::Ordered(share) => viridis(DARK_ENOUGH * share),
    }
}

pub fn pale(ink: Ink) -> Colour {
    let channels = of_ink(ink).channels().map(|channel| 255 - (255 - u32::from(channel)) * 2 / 5);
    Colour(channels.into_iter().fold(0, |colour, channel| colour << 8 | channel))
}

/// The colours of equal stretches of a scale, from its low end.
pub fn steps(shades: Shades) -> Vec<Colour> {
    let shares = (0..RISING_STEPS).map(|step| step as f64 / (RISING_STEPS - 1) as f64);
    match shades {
        Shades::Diverging => DIVERGING.map(Colour).into(),
        Shades::Rising => shares.map(viridis).collect(),
        Shades::Lines => shares.map(|share| of_ink(Ink::Ordered(share))).collect(),
    }
}

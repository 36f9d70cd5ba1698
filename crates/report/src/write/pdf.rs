//! PDF of one page, with the letters that it uses embedded.

use graunt_base::error::Result;
use indexmap::{IndexMap, IndexSet};
use pdf_writer::types::{
    CidFontType, FontFlags, LineCapStyle, LineJoinStyle, SystemInfo, UnicodeCmap,
};
use pdf_writer::{Content, Filter, Name, Pdf, Rect, Ref, Str, TextStr};
use subsetter::GlyphRemapper;

use super::{SPECK, deflated};
use crate::draw::font::{self, FACE};
use crate::draw::scene::{Colour, Point, Scene, Shape};

const FONT: Name = Name(b"F");
const IDENTITY: SystemInfo =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };
/// Viewers smooth each tile's edges by itself, which leaves seams unless tiles overlap by this much.
const OVERLAP: f64 = 0.08;

struct Page {
    content: Content,
    height: f64,
    glyphs: GlyphRemapper,
    /// By their codes in the file.
    letters: IndexMap<u16, char>,
    /// In per cent.
    opacities: IndexSet<u8>,
}

fn short(length: f64) -> f32 {
    ((length * 100.0).round() / 100.0) as f32
}

fn shares(colour: Colour) -> [f32; 3] {
    colour.channels().map(|channel| (f32::from(channel) / 0.255).round() / 1000.0)
}

impl Page {
    fn at(&self, (x, y): Point) -> (f32, f32) {
        (short(x), short(self.height - y))
    }

    fn paint(&mut self, colour: Colour) {
        let [red, green, blue] = shares(colour);
        self.content.set_fill_rgb(red, green, blue).set_stroke_rgb(red, green, blue);
    }

    fn trace(&mut self, lines: &[Vec<Point>]) {
        for line in lines {
            let speck = (line.len() == 1).then(|| (line[0].0 + SPECK, line[0].1));
            for (position, point) in line.iter().copied().chain(speck).enumerate() {
                let (x, y) = self.at(point);
                if position == 0 {
                    self.content.move_to(x, y)
                } else {
                    self.content.line_to(x, y)
                };
            }
        }
    }

    fn draw(&mut self, shape: &Shape) -> Result<()> {
        self.content.save_state();
        match shape {
            Shape::Lines { lines, colour, width, dashes } if !lines.is_empty() => {
                self.paint(*colour);
                self.content.set_line_width(short(*width));
                self.content.set_dash_pattern(dashes.iter().map(|&dash| short(dash)), 0.0);
                self.trace(lines);
                self.content.stroke();
            }
            Shape::Areas { outlines, colour, opacity } if !outlines.is_empty() => {
                self.paint(*colour);
                if *opacity < 1.0 {
                    let percent = (100.0 * opacity).round() as u8;
                    self.opacities.insert(percent);
                    self.content.set_parameters(Name(format!("O{percent}").as_bytes()));
                }
                self.trace(outlines);
                self.content.fill_nonzero();
            }
            Shape::Tiles { corners, colour } => {
                self.paint(*colour);
                for &[from, to] in corners {
                    let (x, y) = self.at((from.0.min(to.0) - OVERLAP, from.1.max(to.1) + OVERLAP));
                    let size = [to.0 - from.0, to.1 - from.1]
                        .map(|side| short(side.abs() + 2.0 * OVERLAP));
                    self.content.rect(x, y, size[0], size[1]).fill_nonzero();
                }
            }
            Shape::Text(text) => {
                let mut codes = Vec::new();
                for letter in text.text.chars() {
                    let code = self.glyphs.remap(font::glyph(letter)?.0);
                    self.letters.entry(code).or_insert(letter);
                    codes.extend(code.to_be_bytes());
                }
                let ((x, y), (cos, sin)) =
                    (self.at(text.start()), if text.is_turned { (0.0, 1.0) } else { (1.0, 0.0) });
                self.paint(text.colour);
                self.content.begin_text().set_font(FONT, short(text.size));
                self.content.set_text_matrix([cos, sin, 0.0 - sin, cos, x, y]);
                self.content.show(Str(&codes)).end_text();
            }
            _ => {}
        }
        self.content.restore_state();
        Ok(())
    }
}

/// Writes the font under `id`, and its parts under the next four.
fn embed(
    pdf: &mut Pdf,
    id: Ref,
    glyphs: &GlyphRemapper,
    letters: &IndexMap<u16, char>,
) -> Result<()> {
    let [descendant, descriptor, to_unicode, file] = [1, 2, 3, 4].map(|by| Ref::new(id.get() + by));
    let subset = subsetter::subset(font::FILE, 0, glyphs)
        .map_err(|cause| error!("cannot embed the font: {cause}"))?;
    // Six capitals tell this subset from others, when several figures go into one document.
    let mut sum = flate2::Crc::new();
    sum.update(&subset);
    let tag = (0..6).map(|place| char::from(b'A' + (sum.sum() >> (5 * place)) as u8 % 26));
    let name = format!("{}+LiberationSans", String::from_iter(tag));
    let (name, thousandths) =
        (Name(name.as_bytes()), |units: i16| short(1000.0 * font::in_ems(units)));

    pdf.type0_font(id)
        .base_font(name)
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(descendant)
        .to_unicode(to_unicode);
    let widths = letters.values().map(|&letter| short(1000.0 * font::advance(letter)));
    pdf.cid_font(descendant)
        .subtype(CidFontType::Type2)
        .base_font(name)
        .system_info(IDENTITY)
        .font_descriptor(descriptor)
        .cid_to_gid_map_predefined(Name(b"Identity"))
        .widths()
        .consecutive(1, widths);
    let bounds = FACE.global_bounding_box();
    let [left, bottom, right, top] =
        [bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max].map(thousandths);
    pdf.font_descriptor(descriptor)
        .name(name)
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(left, bottom, right, top))
        .italic_angle(0.0)
        .ascent(thousandths(FACE.ascender()))
        .descent(thousandths(FACE.descender()))
        .cap_height(thousandths(FACE.capital_height().unwrap_or(FACE.ascender())))
        .stem_v(90.0)
        .font_file2(file);
    let mut meanings = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
    letters.iter().for_each(|(&code, &letter)| meanings.pair(code, letter));
    pdf.cmap(to_unicode, &meanings.finish());
    pdf.stream(file, &deflated(&subset))
        .filter(Filter::FlateDecode)
        .pair(Name(b"Length1"), subset.len() as i32);
    Ok(())
}

pub fn file(scene: &Scene) -> Result<Vec<u8>> {
    let mut page = Page {
        content: Content::new(),
        height: scene.height,
        glyphs: GlyphRemapper::new(),
        letters: IndexMap::new(),
        opacities: IndexSet::new(),
    };
    page.content.set_line_cap(LineCapStyle::RoundCap).set_line_join(LineJoinStyle::RoundJoin);
    scene.flat().into_iter().try_for_each(|shape| page.draw(shape))?;

    let [catalog, pages, only, content, about, font] = [1, 2, 3, 4, 5, 6].map(Ref::new);
    let mut pdf = Pdf::new();
    // pdfTeX warns of a later version than its own.
    pdf.set_version(1, 4);
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([only]).count(1);
    {
        let mut only = pdf.page(only);
        let size = Rect::new(0.0, 0.0, short(scene.width), short(scene.height));
        only.parent(pages).media_box(size).contents(content);
        let mut resources = only.resources();
        resources.fonts().pair(FONT, font);
        let mut states = resources.ext_g_states();
        for &percent in &page.opacities {
            let name = format!("O{percent}");
            states
                .insert(Name(name.as_bytes()))
                .dict()
                .pair(Name(b"ca"), f32::from(percent) / 100.0);
        }
    }
    pdf.stream(content, &deflated(&page.content.finish())).filter(Filter::FlateDecode);
    pdf.document_info(about)
        .title(TextStr(&scene.title))
        .subject(TextStr(&scene.description))
        .producer(TextStr("graunt"));
    embed(&mut pdf, font, &page.glyphs, &page.letters)?;
    Ok(pdf.finish())
}

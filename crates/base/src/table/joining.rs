//! Columns joined end to end. Arrow's kernel for this is compiled for all its types, and slow to optimise.

use arrow_array::builder::{BooleanBuilder, Float64Builder, Int64Builder, StringBuilder};

use super::Column;
use crate::error::{Attempt, Result};

impl Column {
    /// The pieces as one column of this one's type. Each comes with its rows, which are null if it is absent.
    pub(super) fn joined(&self, name: &str, pieces: &[(Option<&Column>, usize)]) -> Result<Column> {
        if let [(Some(only), _)] = pieces
            && std::mem::discriminant(*only) == std::mem::discriminant(self)
        {
            return Ok((*only).clone());
        }
        let rows = pieces.iter().map(|(_, rows)| rows).sum();
        macro_rules! join {
            ($variant:ident, $builder:expr, |$whole:ident, $array:ident| $append:expr) => {{
                let mut $whole = $builder;
                for piece in pieces {
                    match piece {
                        (Some(Column::$variant($array)), _) => $append,
                        (Some(_), _) => bail!("the tables disagree on the type of column `{name}`"),
                        (None, rows) => $whole.append_nulls(*rows),
                    }
                }
                Column::$variant($whole.finish())
            }};
        }
        Ok(match self {
            Column::Text(_) => {
                let bytes = pieces.iter().map(|piece| match piece {
                    (Some(Column::Text(array)), _) => array.value_data().len(),
                    _ => 0,
                });
                join!(Text, StringBuilder::with_capacity(rows, bytes.sum()), |whole, array| whole
                    .append_array(array)
                    .or_fail(format_args!("column `{name}`"))?)
            }
            Column::Int(_) => join!(Int, Int64Builder::with_capacity(rows), |whole, array| whole
                .append_array(array)),
            Column::Float(_) => {
                join!(Float, Float64Builder::with_capacity(rows), |whole, array| whole
                    .append_array(array))
            }
            Column::Bool(_) => {
                join!(Bool, BooleanBuilder::with_capacity(rows), |whole, array| whole
                    .append_array(array))
            }
        })
    }
}

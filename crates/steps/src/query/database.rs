//! Loads the inputs into SQLite, and runs one statement that can do nothing but read them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use graunt_base::error::{Attempt, Error, Result, Warnings};
use graunt_base::table::{Column, Table, Value};
use graunt_base::text::duration;
use rusqlite::config::DbConfig;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::limits::Limit;
use rusqlite::types::Null;
use rusqlite::{Connection, ErrorCode};

use super::functions::{self, Undefined};
use super::limits::{Allowance, Limits, Stopwatch};
use super::rows::{Answer, Rows};
use super::statement::{Bound, Statement};

const OPENING: &str = "cannot open a database";
/// Of one text. With the next, it bounds what can be allocated between two looks at the limits.
const MOST_TEXT_BYTES: i32 = 1_000_000;
const INSTRUCTIONS_BETWEEN_LOOKS: i32 = 100;

/// Words of the errors that no column could cure.
const NEED_NO_DATA: [&str; 10] = [
    "syntax error",
    "incomplete input",
    "unrecognized token",
    "no such table",
    "no such function",
    "is not available",
    "must be one SELECT",
    "is base 10",
    "cannot stand here",
    "nothing is bound",
];

struct Database {
    connection: Connection,
    /// The name of each table, and its columns.
    tables: Vec<(String, Vec<String>)>,
    /// The function that the statement was last refused.
    refused: Arc<Mutex<Option<String>>>,
    undefined: Undefined,
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Finds the faults that need no data.
pub fn check(statement: &Statement, names: &[&str]) -> Result<()> {
    let tables = names.iter().map(|&name| (name, Table::default())).collect();
    match Database::of(tables)?.prepare(statement) {
        Err(error) if NEED_NO_DATA.iter().any(|words| error.to_string().contains(words)) => {
            Err(error)
        }
        _ => Ok(()),
    }
}

pub fn answer(
    statement: &Statement,
    tables: Vec<(&str, Table)>,
    limits: Limits,
    warnings: &mut Warnings,
) -> Result<Answer> {
    let _allowance = Allowance::new(limits.bytes);
    let mut database = Database::of(tables)?;
    let (stopwatch, held) = (Stopwatch::start(), Arc::new(AtomicU64::new(0)));
    let own = held.clone();
    let must_stop =
        move || stopwatch.exceeds(limits.time) || Allowance::is_spent(own.load(Relaxed));
    database
        .connection
        .progress_handler(INSTRUCTIONS_BETWEEN_LOOKS, Some(must_stop))
        .or_fail(OPENING)?;
    let explain = |cause: rusqlite::Error| match cause.sqlite_error_code() {
        Some(ErrorCode::OperationInterrupted) => {
            let (excess, option) = match stopwatch.exceeds(limits.time) {
                true => (
                    format!("takes longer than {}", duration(limits.time.as_secs_f64())),
                    "timeout",
                ),
                false => (format!("needs more than {} MB", limits.bytes >> 20), "memory"),
            };
            error!("the query {excess}")
                .hint(format!("look for a join without a condition or a recursion without an end, or raise `{option}`"))
                .at(&statement.place(0))
        }
        _ => database.explain(cause, statement),
    };
    let mut prepared = database.prepare(statement)?;
    let mut rows = Rows::of(&prepared).map_err(|error| error.at(&statement.place(0)))?;
    let mut cursor = prepared.raw_query();
    while let Some(row) = cursor.next().map_err(explain)? {
        rows.push(row).map_err(|error| error.at(&statement.place(0)))?;
        held.store(rows.bytes(), Relaxed);
    }
    warnings.extend(database.undefined.warnings());
    Ok(rows.finish(statement.scanner.is_ordered, warnings))
}

impl Database {
    fn of(tables: Vec<(&str, Table)>) -> Result<Database> {
        let mut connection = Connection::open_in_memory().or_fail(OPENING)?;
        connection
            .execute_batch("PRAGMA temp_store = MEMORY; PRAGMA journal_mode = OFF; BEGIN")
            .or_fail(OPENING)?;
        let mut described = Vec::new();
        for (name, table) in tables {
            load(&connection, name, &table)
                .or_fail(format_args!("the input `{name}`"))
                .map_err(|error| error.input(name))?;
            described.push((name.to_string(), table.names().map(String::from).collect()));
        }
        connection.execute_batch("COMMIT").or_fail(OPENING)?;
        // Otherwise a misspelt "column" is taken for a text.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false).or_fail(OPENING)?;
        connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, MOST_TEXT_BYTES).or_fail(OPENING)?;
        let undefined = functions::add_to(&connection).or_fail(OPENING)?;
        let refused = Arc::new(Mutex::new(None));
        let (names, noted) =
            (Vec::from_iter(described.iter().map(|table| table.0.clone())), refused.clone());
        let authorise = move |context: AuthContext| {
            let is_allowed = match context.action {
                AuthAction::Select | AuthAction::Recursive => true,
                // No column is named for `count(*)`, which may be of a subquery.
                AuthAction::Read { table_name, column_name } => {
                    column_name.is_empty()
                        || names.iter().any(|name| name.eq_ignore_ascii_case(table_name))
                }
                AuthAction::Function { function_name } if !functions::is_allowed(function_name) => {
                    *noted.lock().expect("no holder panics") = Some(function_name.to_string());
                    false
                }
                AuthAction::Function { .. } => true,
                _ => false,
            };
            if is_allowed { Authorization::Allow } else { Authorization::Deny }
        };
        connection.authorizer(Some(authorise)).or_fail(OPENING)?;
        Ok(Database { connection, tables: described, refused, undefined })
    }

    /// With its values bound.
    fn prepare(&self, statement: &Statement) -> Result<rusqlite::Statement<'_>> {
        let mut prepared = self
            .connection
            .prepare(&statement.text)
            .map_err(|cause| self.explain(cause, statement))?;
        if !prepared.readonly() || prepared.column_count() == 0 || prepared.is_explain() != 0 {
            return Err(error!("the SQL must be one SELECT").at(&statement.place(0)));
        }
        if prepared.parameter_count() != statement.values.len() {
            let error =
                error!("the SQL has a parameter that nothing is bound to").at(&statement.place(0));
            return Err(error.hint("write a param or an axis as `$name`, in the pipeline's file"));
        }
        for (number, value) in (1_usize..).zip(&statement.values) {
            match value {
                Bound::Null => prepared.raw_bind_parameter(number, Null),
                Bound::Int(whole) => prepared.raw_bind_parameter(number, whole),
                Bound::Float(float) => prepared.raw_bind_parameter(number, float),
                Bound::Text(text) => prepared.raw_bind_parameter(number, text),
            }
            .or_fail("cannot bind a value")?;
        }
        Ok(prepared)
    }

    fn explain(&self, cause: rusqlite::Error, statement: &Statement) -> Error {
        let (message, byte) = match &cause {
            rusqlite::Error::SqlInputError { msg, sql, offset, .. } => {
                // A second statement is prepared from where the first ends.
                (
                    msg.clone(),
                    usize::try_from(*offset)
                        .ok()
                        .map(|offset| offset + statement.text.len() - sql.len()),
                )
            }
            other => (other.to_string(), None),
        };
        let name = message.rsplit([':', '.']).next().unwrap_or_default().trim();
        let place =
            byte.map_or_else(|| statement.place_of_name(name), |byte| statement.place(byte));
        let error =
            error!("SQL: {}", message.split(" - should this be").next().unwrap_or_default());
        let refused = self.refused.lock().expect("no holder panics").take();
        let is_no_select =
            matches!(cause, rusqlite::Error::MultipleStatement | rusqlite::Error::Empty)
                || cause.sqlite_error_code() == Some(ErrorCode::AuthorizationForStatementDenied);
        let error = if let Some(function) = refused {
            error!("SQL: `{function}` is not available").hint("a query has no clock, no randomness and no files, so that it always gives the same")
        } else if is_no_select {
            error!("the SQL must be one SELECT, which reads only the inputs")
        } else if message.contains("function")
            && message.contains(" log")
            && !message.contains("log10")
        {
            error!("SQL: `log` of one number is base 10 in SQL and natural in R and Python")
                .hint("write `ln(x)` or `log10(x)`")
        } else if message.starts_with("no such function") {
            error.suggest(name, functions::names())
        } else if message.starts_with("no such table") {
            error.suggest(name, self.tables.iter().map(|table| &table.0))
        } else if message.contains("string literal") {
            error.hint("a text has 'single quotes'")
        } else if message.starts_with("no such column") {
            error.suggest(
                name,
                indexmap::IndexSet::<_>::from_iter(self.tables.iter().flat_map(|table| &table.1)),
            )
        } else if message.contains(":value_") {
            error!("SQL: a value cannot stand here")
                .hint("a `$name` is a value, and cannot name a column or a table")
        } else {
            error
        };
        error.at(&place)
    }
}

fn load(connection: &Connection, name: &str, table: &Table) -> rusqlite::Result<()> {
    let declare =
        |(name, column): (&str, &Column)| format!("{} {}", quoted(name), Rows::type_name(column));
    let declared: Vec<String> = table.columns().map(declare).collect();
    // A table in SQL has at least one column.
    let columns = if declared.is_empty() { "\"\"".into() } else { declared.join(", ") };
    connection.execute_batch(&format!("CREATE TABLE {} ({columns})", quoted(name)))?;
    if table.rows() == 0 {
        return Ok(());
    }
    let marks = vec!["?"; declared.len()].join(",");
    let mut insert =
        connection.prepare(&format!("INSERT INTO {} VALUES ({marks})", quoted(name)))?;
    for row in 0..table.rows() {
        for (number, (_, column)) in (1_usize..).zip(table.columns()) {
            match column.get(row) {
                Value::Null => insert.raw_bind_parameter(number, Null),
                Value::Text(text) => insert.raw_bind_parameter(number, text),
                Value::Int(whole) => insert.raw_bind_parameter(number, whole),
                Value::Float(float) => insert.raw_bind_parameter(number, float),
                Value::Bool(flag) => insert.raw_bind_parameter(number, flag),
            }?;
        }
        insert.raw_execute()?;
    }
    Ok(())
}

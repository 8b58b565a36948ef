//! Verdicts as JSON and as HTML.

//! `linwatch check`.

use crate::status::Status;

#[derive(clap::Args)]
pub struct Args {}

pub fn main(_args: &Args) -> Status {
    Status::Error
}

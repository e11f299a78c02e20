//! A domain's part of each circuit: its own ledger and switches, and the provider that may stand behind them.

pub mod local;
pub mod provider;

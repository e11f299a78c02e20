//! The controllers' behaviour together, on fake time.

#![allow(clippy::unwrap_used, reason = "a test's helpers may panic as it does")]

mod advertisements;
mod attributes;
mod booking;
mod broken_detours;
mod brute_force;
mod checkers;
mod clocks;
mod crowds;
mod disjoint;
mod failed_teardowns;
mod failures;
mod field_changes;
mod field_faults;
mod forgotten;
mod giving_back;
mod gone_ports;
mod groups;
mod handshake;
mod hiding;
mod impostors;
mod journals;
mod late_and_lost;
mod layers;
mod lists;
mod misbehaviour;
mod misfits;
mod objective;
mod optics;
mod outages;
mod policies;
mod priorities;
mod protection;
mod providers;
mod refusals;
mod repeats;
mod restoration;
mod restores;
mod returns;
mod schedules;
mod seeds;
mod services;
mod shared_thread;
mod signalling;
mod speed;
mod steps;
mod strays;
mod unheard;
mod victims;
mod vlan_choice;
mod wavelengths;
mod words;

use idc_sim::meshes;

//! The master and its children: starting, stopping, reloading, upgrading, dying.

mod channel;
mod command_line;
mod crashes;
mod listeners;
mod logs;
mod newcomer;
mod nginx_defaults;
mod other_users;
mod reload;
mod stalls;
mod start_errors;
mod start_stop;
mod support;
mod systemd;
mod upgrade;
mod worker_settings;

use crate::call::{Call, parameter};
use crate::context::Context;
use crate::draft::look_up_user;
use nix::unistd::{self, geteuid};
use settings::Affinity;
use syntax::Result;

const MAX_WORKERS: u64 = 128;

section! { "Processes"
    "daemon" "on | off" in MAIN = "on"
        "Whether the master leaves the terminal and runs in the background."
        |c| c.main().daemon = c.flag()?;
    "user" "USER [GROUP]" in MAIN
        "Whom the children run as when the master is root. The default is `nobody`."
        |c| user(c)?;
    "pid" "FILE" in MAIN
        "Where the master writes its process id. See the default paths above."
        |c| c.main().pid = c.path()?;
    "worker_processes" "NUMBER | auto" in MAIN = "1"
        "How many workers serve traffic. `auto` is one for each CPU, within a cgroup's quota."
        |c| c.main().worker_processes = workers(c)?;
    "worker_cpu_affinity" "auto [MASK] | MASK..." in MAIN
        "Pins workers to CPUs. A mask is binary, with CPU 0 at the right."
        |c| c.main().worker_cpu_affinity = Some(affinity(c)?);
    "worker_priority" "NUMBER" in MAIN
        "The workers' nice value, from -20 to 20."
        |c| c.main().worker_priority = Some(priority(c)?);
    "worker_rlimit_nofile" "NUMBER" in MAIN
        "The children's limit of open files. The default is the hard limit."
        |c| c.main().worker_rlimit_nofile = Some(c.number()?);
    "worker_rlimit_core" "SIZE" in MAIN
        "The children's limit for the size of a core file."
        |c| c.main().worker_rlimit_core = Some(c.size()?);
    "worker_shutdown_timeout" "TIME" in MAIN
        "How long a worker that was told to quit waits for its requests. The default is no limit."
        |c| c.main().worker_shutdown_timeout = Some(c.time()?).filter(|time| !time.is_zero());
    "working_directory" "DIRECTORY" in MAIN
        "The children's working directory, where core files go."
        |c| c.main().working_directory = Some(c.path()?);
    "env" "NAME[=VALUE]" in MAIN, repeats
        "Gives the children an environment variable: this value, or else the master's."
        |c| env(c)?;
    "master_process" "on" in MAIN
        "There always is a master process."
        |c| c.choice(&[("on", ())])?;
    "events" "{ }" in MAIN
        "Holds the settings for connections. It may be left out."
        |c| c.enter(Context::Events, |_, _| Ok(()));
    "worker_connections" "NUMBER" in EVENTS = "512"
        "How many client connections one worker holds at once."
        |c| c.main().worker_connections = c.number_from(c.arg(), 1)?;
    "http" "{ }" in MAIN, late
        "Holds the servers and everything that they share."
        |c| c.enter(Context::Http, |_, _| Ok(()));
}

fn user(c: &mut Call) -> Result {
    if geteuid().is_root() {
        let group = c.args.get(1).map(|group| c.text_of(group)).transpose()?;
        c.main().user = Some(look_up_user(&c.text()?, group.as_deref())?);
    } else if unistd::User::from_name(&c.text()?)
        .ok()
        .flatten()
        .is_none_or(|user| user.uid != geteuid())
    {
        let message = "the \"user\" directive makes sense only if the master process runs with super-user \
                       privileges, ignored";
        c.warn(message.into());
    }
    Ok(())
}

fn workers(c: &Call) -> Result<usize> {
    if c.is("auto") {
        return Ok(std::thread::available_parallelism()
            .map_or(1, usize::from)
            .min(MAX_WORKERS as usize));
    }
    c.number_in(c.arg(), 1, MAX_WORKERS)
}

fn affinity(c: &Call) -> Result<Affinity> {
    let cpus = |mask: &Vec<u8>| {
        if !mask.contains(&b'1') || mask.iter().any(|digit| !b"01".contains(digit)) {
            return Err(c.invalid(mask, "it must be a mask such as 0101"));
        }
        Ok(mask
            .iter()
            .rev()
            .enumerate()
            .filter(|(_, digit)| **digit == b'1')
            .map(|(cpu, _)| cpu)
            .collect())
    };
    match c.args {
        [auto] if auto == b"auto" => Ok(Affinity::Auto(Vec::new())),
        [auto, mask] if auto == b"auto" => cpus(mask).map(Affinity::Auto),
        masks => masks.iter().map(cpus).collect::<Result<_>>().map(Affinity::Sets),
    }
}

fn priority(c: &Call) -> Result<i32> {
    let priority = c.text()?.parse().ok().filter(|priority| (-20..=20).contains(priority));
    priority.ok_or_else(|| c.invalid(c.arg(), "it must be from -20 to 20"))
}

fn env(c: &mut Call) -> Result {
    match parameter(c.arg()) {
        (b"", _) => return Err(c.unknown(c.arg())),
        (name, value) => {
            let name = c.text_of(name)?;
            let value = value
                .map(|value| c.text_of(value))
                .transpose()?
                .or_else(|| std::env::var(&name).ok());
            c.main().env.extend(value.map(|value| (name, value)));
        }
    }
    Ok(())
}

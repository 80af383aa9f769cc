use super::gateway;
use crate::call::Call;
use settings::Pattern;
use syntax::Result;

section! { "FastCGI origins"
    "fastcgi_pass" "ADDRESS" in LOCATION_IF
        "`HOST:PORT`, `unix:PATH` or an upstream. It takes variables."
        |c| gateway::pass(c)?;
    "fastcgi_param" "NAME VALUE [if_not_empty]" in LEVELS, repeats
        "A parameter for the application. The request's headers are sent as `HTTP_*`."
        |c| gateway::param(c)?;
    "fastcgi_index" "FILE" in LEVELS
        "Appended to `$fastcgi_script_name` when that ends in `/`."
        |c| c.gateway().index = Some(c.template()?);
    "fastcgi_split_path_info" "PATTERN" in LEVELS
        "Its two groups become `$fastcgi_script_name` and `$fastcgi_path_info`."
        |c| c.gateway().split_path_info = Some(split_path_info(c)?);
    "fastcgi_keep_conn" "on | off" in LEVELS = "off"
        "Asks the application to keep the connection, for an upstream's `keepalive`."
        |c| c.gateway().keep_conn = c.flag()?;
    "fastcgi_catch_stderr" "TEXT" in LEVELS, repeats
        "Counts a response as invalid if the application logs this text before it."
        |c| c.extend([c.arg().into()], |c| &mut c.gateway().catch_stderr);
}

fn split_path_info(c: &Call) -> Result<Pattern> {
    let pattern = c.draft.pattern(c.arg(), false)?;
    if pattern.groups() != 2 {
        return Err(
            c.invalid(c.arg(), "the pattern must have 2 captures, as in ^(.+?\\.php)(/.*)$")
        );
    }
    Ok(pattern)
}

use super::gateway;

section! { "uwsgi origins"
    "uwsgi_pass" "ADDRESS" in LOCATION_IF
        "`HOST:PORT`, `unix:PATH` or an upstream, after `suwsgi://` for TLS. It takes variables."
        |c| gateway::pass(c)?;
    "uwsgi_param" "NAME VALUE [if_not_empty]" in LEVELS, repeats
        "A variable for the application. The request's headers are sent as `HTTP_*`."
        |c| gateway::param(c)?;
    "uwsgi_modifier1" "NUMBER" in LEVELS = "0"
        "The packet's first modifier, which chooses the server's plugin."
        |c| c.gateway().modifiers[0] = c.number_in(c.arg(), 0, 255)?;
    "uwsgi_modifier2" "NUMBER" in LEVELS = "0"
        "Its second modifier."
        |c| c.gateway().modifiers[1] = c.number_in(c.arg(), 0, 255)?;
    "uwsgi_string" "TEXT" in LEVELS
        "Bytes to end the packet with."
        |c| c.gateway().packet_tail = c.arg().into();
}

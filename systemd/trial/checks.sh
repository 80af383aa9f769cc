# shellcheck shell=sh
# What both scripts use to check the service that $unit names.
: "${unit:?}"

fail() {
    echo "FAILED: $1"
    journalctl --no-pager --lines 60 --unit "$unit" --unit nginx
    exit 1
}
# expect WHAT WANTED COMMAND...: the command prints WANTED, now or within ten seconds.
expect() {
    what=$1 wanted=$2
    shift 2
    for _ in $(seq 100); do
        got=$("$@" 2>&1) || true
        if [ "$got" = "$wanted" ]; then
            echo "ok: $what"
            return
        fi
        sleep 0.1
    done
    fail "$what: got '$got', wanted '$wanted'"
}
# first_request WHAT WANTED URL: the cache status of one request, with no second try.
first_request() {
    got=$(curl -sf -o /dev/null -w '%header{x-cache-status}' "$3") || true
    [ "$got" = "$2" ] || fail "$1: got '$got', wanted '$2'"
    echo "ok: $1"
}
property() { systemctl show --value --property "$1" "$unit"; }

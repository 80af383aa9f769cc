//! `stub_status`, in the layout that nginx's monitoring tools parse.

use metrics::ConnectionTotals;
use request::{Action, Request};
use wire::{Method, Response};

pub(super) fn serve(request: &Request) -> Action {
    if !matches!(request.route().method, Method::Get | Method::Head) {
        return Action::Status(405);
    }
    let totals = request.environment().totals.connections();
    let ConnectionTotals { accepted, handled, requests, reading, writing, waiting } = totals;
    let page = format!(
        "Active connections: {} \n\
         server accepts handled requests\n {accepted} {handled} {requests} \n\
         Reading: {reading} Writing: {writing} Waiting: {waiting} \n",
        totals.active()
    );
    Action::Respond(
        Response::new(200, page.into_bytes().into()).with_header("Content-Type", "text/plain"),
    )
}

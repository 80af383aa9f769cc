//! Ordered lists of steps, cut down to those that each location uses.

use settings::{Config, Location, LocationId};

/// The choice is made once, at the start, so a step costs nothing where it is not used.
pub struct ByLocation<Step: ?Sized + 'static>(Vec<Box<[&'static Step]>>);

impl<Step: ?Sized> ByLocation<Step> {
    pub fn new(
        config: &Config,
        steps: &[&'static Step],
        is_used_in: impl Fn(&Step, &Location) -> bool,
    ) -> Self {
        let used_in =
            |location| steps.iter().copied().filter(|step| is_used_in(step, location)).collect();
        Self(config.http.locations.iter().map(used_in).collect())
    }

    #[inline]
    pub fn of(&self, location: LocationId) -> &[&'static Step] {
        &self.0[location.0]
    }
}

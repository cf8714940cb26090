//! Whether sources might switch each other without end, which no run of finite length can follow.

use crate::math::{Formula, Var};
use crate::network::Network;

/// True if some source can move, however indirectly, a boundary of its own condition. One that alone
/// moves all that its condition reads is harmless: once it is off, nothing turns it back on.
pub fn is_possible(network: &Network, flows: &[bool]) -> bool {
    let flowing_in = |formula: &Formula| {
        let mut vars = Vec::new();
        formula.each_var(&mut |var| vars.extend(flows[var.index()].then_some(var)));
        vars
    };
    let sources = || network.sources.iter().map(|(_, source)| source);
    if network.derived.iter().flatten().any(|own| !flowing_in(&own.body).is_empty()) {
        return true;
    }

    let (mut drives, mut movers) = (vec![Vec::new(); flows.len()], vec![0; flows.len()]);
    for source in sources() {
        let switches = flowing_in(&source.condition);
        for rate in &source.rates {
            movers[rate.var.index()] += 1;
            switches.iter().for_each(|var| drives[var.index()].push(rate.var));
            rate.value.each_var(&mut |var| drives[var.index()].push(rate.var));
        }
    }
    sources().any(|source| {
        let switches = flowing_in(&source.condition);
        let mut open: Vec<Var> = source.rates.iter().map(|rate| rate.var).collect();
        if switches.iter().all(|var| movers[var.index()] == 1 && open.contains(var)) {
            return false;
        }
        let mut is_reached = vec![false; flows.len()];
        while let Some(var) = open.pop() {
            if !std::mem::replace(&mut is_reached[var.index()], true) {
                open.extend(&drives[var.index()]);
            }
        }
        switches.iter().any(|var| is_reached[var.index()])
    })
}

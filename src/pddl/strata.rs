//! Orders the derived predicates (Thiébaux, Hoffmann and Nebel, 2005).
//!
//! The strata are the strongly connected components of "is defined by way of", found as by Kosaraju.

use super::model::{Model, OperatorKind, Stratum};
use super::notes::Notes;
use crate::source::Diagnostic;

pub fn stratify(model: &Model, notes: &mut Notes) -> Vec<Stratum> {
    let mut uses = Vec::new();
    for rule in model.operators.iter().filter(|operator| operator.kind == OperatorKind::Rule) {
        let head = rule.effects[0].changes[0].target().symbol;
        rule.each_read(&mut |atom, value| {
            uses.extend(model.symbol(atom).is_derived.then_some((head, atom, value)));
        });
    }
    let count = model.symbols.len();
    let (mut reads, mut readers) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    for &(head, atom, _) in &uses {
        reads[head as usize].push(atom.symbol);
        readers[atom.symbol as usize].push(head);
    }
    let derived = (0..count as u32).filter(|&symbol| model.symbols[symbol as usize].is_derived);
    let mut seen = vec![false; count];
    let order: Vec<u32> = derived.flat_map(|root| finish(root, &mut readers, &mut seen)).collect();
    seen.fill(false);
    let components = order.iter().rev().map(|&root| finish(root, &mut reads, &mut seen));
    let mut strata: Vec<Stratum> = (components.filter(|symbols| !symbols.is_empty()))
        .map(|symbols| Stratum { symbols, is_recursive: false })
        .collect();

    let mut levels = vec![0; count];
    for (level, stratum) in strata.iter().enumerate() {
        stratum.symbols.iter().for_each(|&symbol| levels[symbol as usize] = level);
    }
    for (head, atom, value) in uses {
        if levels[head as usize] == levels[atom.symbol as usize] {
            strata[levels[head as usize]].is_recursive = true;
            if !value {
                let message = format!("`{}` depends on its own negation", model.symbol(atom).name);
                notes.push(Diagnostic::error("not-stratified", message).at(atom.span));
            }
        }
    }
    strata
}

/// The unseen nodes reached from `root`, as a depth-first search finishes them. Uses up the edges.
fn finish(root: u32, edges: &mut [Vec<u32>], seen: &mut [bool]) -> Vec<u32> {
    let mut visit = |node: &u32| !std::mem::replace(&mut seen[*node as usize], true);
    let (mut path, mut finished) = (Vec::from_iter(Some(root).filter(&mut visit)), Vec::new());
    while let Some(&node) = path.last() {
        match edges[node as usize].pop() {
            Some(next) => path.extend(Some(next).filter(&mut visit)),
            None => finished.extend(path.pop()),
        }
    }
    finished
}

import { LIMITS } from '../limits.js';
import { collect, type PolicyError, quote, Refusal } from '../policy-error.js';
import type { View } from '../program.js';
import type { ViewRule } from './compile-rule.js';
import { type Names, RELATIONS } from './names.js';
import { VOLATILE } from './vocabulary.js';

/** Works out what each view rests on, and refuses those that rest on themselves. */
export function linkViews(
  rulesByView: ReadonlyMap<string, readonly ViewRule[]>,
  names: Names,
  errors: PolicyError[],
): Map<string, View> {
  const views = new Map<string, View>();
  const depths = new Map<string, number>();
  const link = (name: string, path: readonly string[]): View => {
    const linked = views.get(name);
    if (linked) return linked;
    const rules = rulesByView.get(name) ?? [];
    const tables = new Set<string>();
    let isVolatile = false;
    let depth = 1;
    for (const [mention, atom] of rules.flatMap(({ mentions }) => [...mentions])) {
      const kind = names.kindOf(mention);
      if (VOLATILE.has(mention)) isVolatile = true;
      else if (kind === 'view') {
        if ([...path, name].includes(mention)) {
          throw new Refusal(atom, `The view ${quote(mention)} rests on itself. Keep such rows in a table.`);
        }
        const below = link(mention, [...path, name]);
        depth = Math.max(depth, 1 + (depths.get(mention) ?? 0));
        if (depth > LIMITS.viewDepth) {
          throw new Refusal(atom, `Views may rest on views ${LIMITS.viewDepth} deep. Merge some of them.`);
        }
        for (const table of below.tables) tables.add(table);
        isVolatile ||= below.isVolatile;
      } else if (kind && RELATIONS.includes(kind)) tables.add(mention);
    }
    const view = { queries: rules.map(({ query }) => query), tables, isVolatile };
    views.set(name, view);
    depths.set(name, depth);
    return view;
  };
  collect(errors, (): void => {
    for (const name of rulesByView.keys()) link(name, []);
  });
  return views;
}

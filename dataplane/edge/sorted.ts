/** The first index at which `isPast` holds, in a list where it holds for all later ones too. */
export function firstPast<Item>(items: readonly Item[], isPast: (item: Item) => boolean): number {
  let low = 0;
  for (let high = items.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (isPast(items[middle] as Item)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Gives the index that the item has taken. */
export function insertSorted<Item>(items: Item[], item: Item, compare: (left: Item, right: Item) => number): number {
  const index = firstPast(items, (other) => compare(other, item) > 0);
  items.splice(index, 0, item);
  return index;
}

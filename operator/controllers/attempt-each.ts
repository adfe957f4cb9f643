const WRITERS: number = 8;

/** Does `work` for each, a few at a time, and gives the failures: one must not hold up another. */
export async function attemptEach<Item>(
  items: readonly Item[],
  work: (item: Item) => Promise<unknown>,
): Promise<unknown[]> {
  const failures: unknown[] = [];
  const remaining = items.values();
  const write = async (): Promise<void> => {
    for (const item of remaining) await work(item).catch((error: unknown) => failures.push(error));
  };
  await Promise.all(Array.from({ length: WRITERS }, write));
  return failures;
}

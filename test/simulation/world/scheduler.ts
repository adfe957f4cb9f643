interface Event {
  readonly atMs: number;
  readonly order: number;
  action: (() => unknown) | undefined;
}

const isBefore = (left: Event, right: Event) => (left.atMs - right.atMs || left.order - right.order) < 0;

/** Simulated time. Each event, with every promise that it settles, finishes before the next begins. */
export class Scheduler {
  nowMs = 0;
  readonly #heap: Event[] = [];
  #order = 0;
  #failure: { readonly error: unknown } | undefined;

  after(delayMs: number, action: () => unknown): () => void {
    const event: Event = { atMs: this.nowMs + Math.max(0, delayMs), order: this.#order++, action };
    const heap = this.#heap;
    let index = heap.length;
    for (; index > 0 && isBefore(event, heap[(index - 1) >> 1]); index = (index - 1) >> 1) {
      heap[index] = heap[(index - 1) >> 1];
    }
    heap[index] = event;
    return () => {
      event.action = undefined;
    };
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  /** Ends the run with this error, from wherever it is noticed. */
  fail(error: unknown): void {
    this.#failure ??= { error };
  }

  /** Runs events until `story` ends. */
  run<Result>(story: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      let ending: { readonly result: Result } | undefined;
      const onStray = (error: unknown) => this.fail(error);
      process.on('unhandledRejection', onStray);
      story().then((result) => {
        ending = { result };
      }, onStray);
      // A tick that is queued from a microtask runs once all microtasks have.
      const queueStep = () => process.nextTick(step);
      const step = () => {
        if (this.#failure || ending) {
          // Node reports stray rejections only once it runs out of ticks.
          setImmediate(() => {
            process.off('unhandledRejection', onStray);
            if (ending && !this.#failure) resolve(ending.result);
            else reject(this.#failure?.error);
          });
          return;
        }
        try {
          this.#runNext();
        } catch (error) {
          this.fail(error);
        }
        void Promise.resolve().then(queueStep);
      };
      void Promise.resolve().then(queueStep);
    });
  }

  #runNext(): void {
    let event = this.#pop();
    while (!event.action) event = this.#pop();
    this.nowMs = event.atMs;
    event.action();
  }

  #pop(): Event {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop();
    if (!last) throw new Error('Nothing is left to happen, and the story has not ended.');
    if (heap.length === 0) return first;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (!isBefore(heap[child], last)) break;
      heap[index] = heap[child];
      index = child;
    }
    heap[index] = last;
    return first;
  }
}

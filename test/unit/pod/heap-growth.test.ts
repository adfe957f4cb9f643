import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { HEAP_GROWTH_FLAG } from '../../../dataplane/pod/heap-growth.js';

// While it runs, V8 only prints a line about a flag that it lacks. On the command line, Node refuses one.
test("this Node knows the pods' flag for the heap", () => {
  expect(execFileSync(process.execPath, [HEAP_GROWTH_FLAG, '--print', '1 + 1'], { encoding: 'utf8' })).toContain('2');
});

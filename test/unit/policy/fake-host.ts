import { compilePolicy } from '../../../policy/compile.js';
import { PolicyEngine } from '../../../policy/engine.js';

/** Every policy needs a rule with this head. It comes last, so that it moves no line. */
export const FOLLOW = '\naddInvalSub(core, "", "log") :- start, 1 == 2.';

export function compile(text) {
  const compilation = compilePolicy(text + FOLLOW);
  if (!compilation.ok) throw new Error(JSON.stringify(compilation.errors));
  return compilation.policy;
}

/** Engines named a, b and c, on one clock that the test moves. Marks are numbers, and messages wait for `deliver`. */
export function startEngines(text, { stored = new Set(), overrides = {} } = {}) {
  const policy = compile(text);
  const replicas = ['a', 'b', 'c'];
  const timers = new Set();
  const net = { nowMs: 0, messages: [] };
  const startOne = (self) => {
    const node = { calls: [], mark: 0, invalid: new Set(), unsequenced: [], peers: [] };
    const record = (name) => [name, (...row) => node.calls.push(`${name}(${row.join(',')})`)];
    const actions = ['addInvalSub', 'removeInvalSub', 'addBodySub', 'removeBodySub', 'sendBody', 'assignSeq'];
    node.engine = new PolicyEngine(policy, {
      ...Object.fromEntries(actions.map(record)),
      self,
      replicas,
      nowMs: () => net.nowMs,
      random: () => 0.5,
      after(delayMs, callback) {
        const timer = { atMs: net.nowMs + delayMs, callback };
        timers.add(timer);
        return () => timers.delete(timer);
      },
      send: (to, message) => net.messages.push({ from: self, to, message }),
      storedRecords: () => (self === 'a' ? stored : []),
      store: async (record, present) => void (self === 'a' && (present ? stored.add(record) : stored.delete(record))),
      isValid: (key) => !node.invalid.has(key),
      isComplete: () => true,
      isSequenced: () => true,
      mark: () => `${node.mark}`,
      knows: (mark) => node.mark >= Number(mark),
      unsequenced: () => node.unsequenced,
      peers: () => node.peers,
      ...overrides,
    });
    node.rows = (name) => node.engine.trace().tables.find((table) => table.name === name).rows;
    node.faults = () => node.engine.trace().faults.map(({ line, message }) => `${line}: ${message}`);
    node.engine.start();
    return [self, node];
  };
  const nodes = Object.fromEntries(replicas.map(startOne));
  const deliver = () => {
    for (const { from, to, message } of net.messages) nodes[to].engine.receive(from, message);
    net.messages = [];
  };
  const advance = (durationMs) => {
    const endMs = net.nowMs + durationMs;
    for (;;) {
      const [timer] = [...timers].filter(({ atMs }) => atMs <= endMs).sort((x, y) => x.atMs - y.atMs);
      net.nowMs = timer?.atMs ?? endMs;
      if (!timer) return;
      timers.delete(timer);
      timer.callback();
    }
  };
  return { ...nodes, net, timers, deliver, advance };
}

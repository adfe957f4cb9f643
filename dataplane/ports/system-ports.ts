import { randomInt } from 'node:crypto';
import type { CancelTimer, Clock, Random } from './ports.js';

const ORIGIN_MS: number = performance.timeOrigin;

export const systemClock: Clock = {
  nowMs: (): number => ORIGIN_MS + performance.now(),
  timeOfDayMs: (): number => Date.now(),
  after(delayMs: number, action: () => void): CancelTimer {
    const timer = setTimeout(action, Math.ceil(delayMs));
    return (): void => clearTimeout(timer);
  },
};

const RANDOM_RANGE: number = 2 ** 48 - 1;

export const systemRandom: Random = {
  fraction: (): number => randomInt(RANDOM_RANGE) / RANDOM_RANGE,
};

import { afterAll, beforeAll } from 'vitest';
import { healCluster } from './faults.js';

beforeAll(healCluster);
afterAll(healCluster);

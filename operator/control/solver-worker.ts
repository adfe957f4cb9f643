import { parentPort, workerData } from 'node:worker_threads';
import { planClass } from '../../optimizer/plan-class.js';

parentPort?.postMessage(planClass(...(workerData as Parameters<typeof planClass>)));

import { type Logger, pino } from 'pino';

/** JSON lines on standard error, at the level that RAMET_LOG_LEVEL names. */
export function createLogger(fields: object): Logger {
  const level = process.env.RAMET_LOG_LEVEL || 'info';
  return pino({ level, base: fields }, pino.destination({ dest: 2, sync: true }));
}

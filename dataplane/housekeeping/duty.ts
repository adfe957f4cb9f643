import { seatOf } from '../../proto/seats.js';
import type { Epochs } from '../membership/epochs.js';

/** Whether this pod is the one that does the work which a class needs done once. For a moment two may be. */
export function isOnDuty({ home, active }: Epochs): boolean {
  const crew = home.crew(0);
  const { self } = home.messenger;
  return (
    home === active &&
    !home.isSuperseded &&
    !home.isStopped &&
    crew.leaders()[0] === seatOf(self) &&
    crew.podOf(seatOf(self)) === self
  );
}

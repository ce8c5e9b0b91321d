// Media comes in bursts, by the sender's clock. This tells the latest time, moving evenly, up to which it is always there.

const SECONDS_REMEMBERED = 8;
const MARGIN = 0.3;

const clock = () => performance.now() / 1000;

export class LiveEdge {
  /** How far the media was ahead of the clock, just before more came. */
  private leads: { at: number; lead: number }[] = [];
  private newest = -Infinity;

  /** Takes the time up to which there is media now, and how long it may be until more comes. */
  note(newest: number, burst: number): void {
    const at = clock();
    if (newest <= this.newest) return;
    // After an outage, what was seen before tells nothing.
    if (newest > this.newest + 2 * burst) this.leads = [{ at, lead: newest - burst - at }];
    else this.leads = [...this.leads.filter((one) => one.at > at - SECONDS_REMEMBERED), { at, lead: this.newest - at }];
    this.newest = newest;
  }

  get time(): number {
    return Math.min(clock() + Math.min(...this.leads.map(({ lead }) => lead)), this.newest) - MARGIN;
  }
}

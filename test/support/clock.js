import sinon from 'sinon';

/** Fakes the timers and `performance.now()` during each test of the enclosing `describe`. */
export function useFakeClock() {
  let clock;
  beforeEach(() => {
    clock = sinon.useFakeTimers({
      toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'],
    });
  });
  afterEach(() => clock.restore());
  return {
    tick: (ms) => clock.tick(ms),
    tickAsync: (ms) => clock.tickAsync(ms),
    countTimers: () => clock.countTimers(),
  };
}

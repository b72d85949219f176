// A test app for the bundler plugin's `conceal` option, which replaces function names and paths with hashes.
// The app's functions, files, rules and comments have distinctive names, so that a test can search the bundle
// for any that leaked.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const SEED = { PROBEWRIGHT_CONCEAL_SEED: 'a seed for the tests alone' };

export const FILES = {
  'package.json': { name: 'shop', type: 'module' },
  'main.js': `import { chargeCard, refuseCard } from './vault/secrets.js';
    //otel:span span.name:"check out" tier:gold
    async function settleBasket() {
      return chargeCard({ total: 25 });
    }
    //otel:ignore
    const showResult = (value) => console.log(value);
    settleBasket().then(showResult).then(() => process.argv[2] && refuseCard()).catch((error) => console.error(error.stack));`,
  'vault/secrets.js': `import { basename } from 'node:path';
function* countCoins(total) {
  yield total;
}
//acme:audit
export const chargeCard = ({ total }) => [...countCoins(total), basename('/a/b')].join();
export function refuseCard() {
  throw new Error('refused');
}`,
  'vault/tally.js': `import { trace } from '@opentelemetry/api';
    export const recordTakings = ({ result }) => trace.getActiveSpan().setAttribute('takings', result);
    export const unusedTakings = () => {};`,
  'vault/own-probe.js': `import { defineProbe } from 'probewright/probe';
    export default defineProbe({ id: 'own' });`,
  '.otel.yml': `use: [./vault/own-probe.js]
instrumentation:
  payments:
    description: Watches the money
    pointcut: { directive: 'acme:audit' }
    advice:
      - span: { attributes: { order.total: 'args[0].total' } }
      - after: ./vault/tally.js#recordTakings
  count-coins:
    pointcut: { file: vault/**, function: countCoins }
    advice: [span: {}]
  license-check:
    enabled: false
    pointcut: { function: refuseCard }
    advice: [span: {}]
  calls:
    pointcut: { function-call: 'node:path#basename' }
    advice: [span: {}]`,
};

/** Matches any of the app's names, none of which may appear in a concealed bundle. */
export const TELLING =
  /settleBasket|chargeCard|count-?coins|license-check|vault|secrets|Takings|the money|otel:(span|ignore)|acme:audit|tests alone/;
export const TREE = ['check out', '  chargeCard', '    basename', '    countCoins'];

export const OPTIONS = { entries: ['main.js'], format: 'cjs', minify: true, conceal: true };
export const outputOf = (folder) => readFileSync(join(folder, 'out/main.cjs'), 'utf8');

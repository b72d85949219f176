// Registers the module hook that replaces source files with their copies instrumented for coverage. Mocha
// loads this file in each of its processes before the tests register tsx, so tsx compiles the instrumented
// copies.
import { register } from 'node:module';

register('./loader.js', import.meta.url);

// Mocha loads this file in each of its processes, before the tests register tsx.
import { register } from 'node:module';

register('./loader.js', import.meta.url);

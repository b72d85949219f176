import { sqliteCase } from '../../sqlite-drivers/failure-case.js';
import { BETTER } from '../../sqlite-drivers/support.js';
import { describeFailures } from '../suite.js';

describeFailures(sqliteCase(BETTER));

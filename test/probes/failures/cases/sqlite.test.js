import { sqliteCase } from '../../sqlite-drivers/failure-case.js';
import { BUILT_IN } from '../../sqlite-drivers/support.js';
import { describeFailures } from '../suite.js';

describeFailures(sqliteCase(BUILT_IN));

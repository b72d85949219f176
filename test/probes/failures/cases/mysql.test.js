import { mysqlCase } from '../../mysql/failure-case.js';
import { describeFailures } from '../suite.js';

describeFailures(mysqlCase('mysql'));

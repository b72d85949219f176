const express = require('express');
const controller = require('../controllers/products');
const { auth, validate } = require('../middleware/guards');

const router = express.Router();
const product = { name: (value) => typeof value === 'string', price: (value) => value > 0 };

router.route('/').get(controller.list).post(auth(), validate(product), controller.create);
router.route('/:id').get(controller.show).delete(auth(), controller.remove);

module.exports = router;

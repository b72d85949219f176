export default () => ({ 'socket.io-client': '^4' });

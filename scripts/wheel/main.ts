// Packs the Synapse module. pip installs a wheel without writing beside it, which it cannot do with a source folder.
import { writeWheel } from './wheel.ts';

writeWheel('synapse', 'dist');

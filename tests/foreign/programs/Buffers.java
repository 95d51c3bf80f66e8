import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.FutureTask;
import java.util.zip.CRC32;
import java.util.zip.DataFormatException;
import java.util.zip.Deflater;
import java.util.zip.Inflater;

/**
 * Each round starts threads that churn direct buffers and zlib streams, which come from malloc.
 * The collector's threads free the buffers, and the compiler's allocate all the while.
 */
public class Buffers {
    static ByteBuffer throughZlib(ByteBuffer original) throws DataFormatException {
        ByteBuffer packed = ByteBuffer.allocateDirect(original.capacity() + 1000);
        Deflater deflater = new Deflater(Deflater.BEST_SPEED);
        deflater.setInput(original);
        deflater.finish();
        deflater.deflate(packed);
        deflater.end();

        ByteBuffer unpacked = ByteBuffer.allocateDirect(original.capacity());
        Inflater inflater = new Inflater();
        inflater.setInput(packed.flip());
        inflater.inflate(unpacked);
        inflater.end();
        return unpacked.flip();
    }

    static long churn(long seed) throws DataFormatException {
        Random random = new Random(seed);
        ByteBuffer[] kept = new ByteBuffer[200];
        CRC32 checksum = new CRC32();
        for (int step = 0; step < 10000; step++) {
            int size = 8 + random.nextInt(step % 100 == 0 ? 500000 : 3000);
            ByteBuffer buffer = ByteBuffer.allocateDirect(size);
            for (int offset = 0; offset + 8 <= size; offset += 64)
                buffer.putLong(offset, random.nextLong());
            int slot = random.nextInt(kept.length);
            if (kept[slot] != null)
                checksum.update(step % 20 == 0 ? throughZlib(kept[slot]) : kept[slot]);
            kept[slot] = buffer;
        }
        return checksum.getValue();
    }

    public static void main(String[] arguments) throws Exception {
        for (int round = 0; round < Integer.parseInt(arguments[0]); round++) {
            List<FutureTask<Long>> tasks = new ArrayList<>();
            for (int thread = 0; thread < 6; thread++) {
                long seed = 6L * round + thread;
                tasks.add(new FutureTask<>(() -> churn(seed)));
                new Thread(tasks.get(thread)).start();
            }
            for (FutureTask<Long> task : tasks)
                System.out.printf("%08x ", task.get());
            System.out.println();
        }
    }
}

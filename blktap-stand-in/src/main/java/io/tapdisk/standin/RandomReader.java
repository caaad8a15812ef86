package io.tapdisk.standin;

import java.util.ArrayDeque;
import java.util.SplittableRandom;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.function.BooleanSupplier;

/** Keeps the ring full of random 4 KiB reads from a thread of its own, as a program on the block device would. */
public final class RandomReader {
    private static final int DEPTH = 32;
    private static final int SECTORS_PER_READ = 8;

    private final StandInDriver driver;
    private final BlockingQueue<BlockIo> answered = new ArrayBlockingQueue<>(DEPTH);
    private final SplittableRandom random = new SplittableRandom();
    private final ArrayDeque<BlockIo> batch = new ArrayDeque<>();

    public RandomReader(StandInDriver driver) {
        this.driver = driver;
    }

    /** Returns the number of reads that were answered, and throws if one failed. */
    public long run(BooleanSupplier goOn) throws InterruptedException {
        for (int index = 0; index < DEPTH; index++) {
            issue(new BlockIo(BlockIo.READ, 0, new int[] {0, SECTORS_PER_READ - 1}) {
                @Override
                protected void answered(int outcome) {
                    super.answered(outcome);
                    answered.add(this);
                }
            });
        }
        long reads = 0;
        for (int inFlight = DEPTH; inFlight > 0; ) {
            batch.add(answered.take());
            answered.drainTo(batch);
            boolean again = goOn.getAsBoolean();
            for (BlockIo io = batch.poll(); io != null; io = batch.poll()) {
                if (io.status() != 0) {
                    throw new IllegalStateException("a read of sector " + io.sector + " failed");
                }
                reads++;
                if (again) {
                    issue(io);
                } else {
                    inFlight--;
                }
            }
        }
        return reads;
    }

    private void issue(BlockIo io) {
        io.sector = random.nextLong(driver.sectors() / SECTORS_PER_READ) * SECTORS_PER_READ;
        driver.submit(io);
    }
}

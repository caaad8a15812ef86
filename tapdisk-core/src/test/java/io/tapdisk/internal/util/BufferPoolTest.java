package io.tapdisk.internal.util;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.sys.Memory;
import java.util.ArrayList;
import java.util.Random;
import java.util.TreeMap;
import org.junit.jupiter.api.Test;

class BufferPoolTest {
    private static final int CAPACITY = 1 << 20;

    @Test
    void buffersAreAlignedAndApartAndJoinUpAgain() {
        Random random = new Random(1);
        TreeMap<Long, Integer> taken = new TreeMap<>();
        try (BufferPool pool = new BufferPool(CAPACITY)) {
            for (int step = 0; step < 5000; step++) {
                int bytes = 1 + random.nextInt(1 << random.nextInt(18));
                long address = random.nextInt(3) > 0 ? pool.take(bytes) : BufferPool.NONE;
                if (address != BufferPool.NONE) {
                    assertThat(address % Memory.PAGE_BYTES).isZero();
                    assertThat(taken)
                            .allSatisfy(
                                    (start, length) -> assertThat(start >= address + bytes || start + length <= address)
                                            .isTrue());
                    taken.put(address, bytes);
                } else if (!taken.isEmpty()) {
                    long victim = new ArrayList<>(taken.keySet()).get(random.nextInt(taken.size()));
                    pool.give(victim, taken.remove(victim));
                }
            }
            taken.forEach(pool::give);

            assertThat(pool.take(CAPACITY)).isNotEqualTo(BufferPool.NONE);
            assertThat(pool.take(1)).isEqualTo(BufferPool.NONE);
        }
    }

    @Test
    void pagesAreDroppedOnlyWhileNoBufferIsOut() {
        try (BufferPool pool = new BufferPool(CAPACITY)) {
            long buffer = pool.take(1);
            Memory.putInt(buffer, 7);

            pool.shrinkIfUnused();
            assertThat(Memory.getInt(buffer)).isEqualTo(7);

            pool.give(buffer, 1);
            pool.shrinkIfUnused();
            assertThat(pool.take(1)).isEqualTo(buffer);
            assertThat(Memory.getInt(buffer)).isZero();
        }
    }
}

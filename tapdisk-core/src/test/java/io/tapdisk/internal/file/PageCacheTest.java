package io.tapdisk.internal.file;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Patience;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class PageCacheTest {
    private static final int PAGE = Memory.PAGE_BYTES;
    private static final int CAPACITY_PAGES = 256;

    private final PageCache cache = new PageCache((long) CAPACITY_PAGES * PAGE);

    @AfterEach
    void close() {
        cache.close();
    }

    private void put(long file, long page, Mapping buffer) {
        Memory.putLong(buffer.address(), file);
        Memory.putLong(buffer.address() + PAGE - Long.BYTES, page);
        cache.copyIn(file, page * PAGE, PAGE, buffer.address());
    }

    private boolean has(long file, long page, Mapping buffer) {
        Memory.zero(buffer.address(), PAGE);
        if (cache.copyOut(file, page * PAGE, PAGE, buffer.address()) == 0) {
            return false;
        }
        assertThat(Memory.getLong(buffer.address())).isEqualTo(file);
        assertThat(Memory.getLong(buffer.address() + PAGE - Long.BYTES)).isEqualTo(page);
        return true;
    }

    @Test
    void itHoldsItsBoundAndAScanDoesNotEvictWhatIsInUse() {
        try (Mapping buffer = Mapping.anonymous(PAGE)) {
            put(1, 0, buffer);
            for (int page = 0; page < 8 * CAPACITY_PAGES; page++) {
                put(2, page, buffer);
                assertThat(has(1, 0, buffer)).isTrue();
            }

            assertThat(IntStream.range(0, 8 * CAPACITY_PAGES)
                            .filter(page -> has(2, page, buffer))
                            .count())
                    .isEqualTo(CAPACITY_PAGES - 1);
        }
    }

    @Test
    void threadsNeverSeeAnothersPageAndOutliveTheClose() {
        CountDownLatch busy = new CountDownLatch(3 * 2000);
        AtomicBoolean over = new AtomicBoolean();
        List<CompletableFuture<Boolean>> threads = IntStream.range(0, 3)
                .mapToObj(seed -> Steps.onNewThread(() -> {
                    Random random = new Random(seed);
                    try (Mapping buffer = Mapping.anonymous(PAGE)) {
                        while (!over.get()) {
                            put(1 + random.nextInt(2), random.nextInt(CAPACITY_PAGES), buffer);
                            if (has(1 + random.nextInt(2), random.nextInt(CAPACITY_PAGES), buffer)) {
                                busy.countDown();
                            }
                        }
                        put(1, 0, buffer);
                        return has(1, 0, buffer);
                    }
                }))
                .toList();

        Patience.await(
                Duration.ofMinutes(1),
                () -> busy.getCount() == 0 || threads.stream().anyMatch(CompletableFuture::isDone));
        cache.close();
        over.set(true);

        assertThat(threads.stream().map(CompletableFuture::join)).containsOnly(false);
        assertThat(busy.getCount()).isZero();
    }
}

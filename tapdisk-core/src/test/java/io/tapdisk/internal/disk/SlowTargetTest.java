package io.tapdisk.internal.disk;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.image.SlowToClose;
import io.tapdisk.testing.HeapDriver;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class SlowTargetTest {
    private static final int SIZE = 1 << 20;

    private static final class Distant extends HeapDriver implements SlowToClose {
        final CompletableFuture<Thread> hungUpOn = new CompletableFuture<>();

        Distant() {
            super(SIZE);
        }

        @Override
        public String type() {
            return "distant";
        }

        @Override
        public void hangUp() {
            hungUpOn.complete(Thread.currentThread());
        }
    }

    @Test
    void theDisksThreadDoesNotWaitForATargetToHangUp() throws DiskException {
        Distant target = new Distant();
        DiskThread thread =
                DiskThread.open(new ImageName("heap", "a"), false, new Drivers(List.of(new HeapDriver(SIZE), target)));
        Thread disks = thread.call(_ -> Thread.currentThread());
        thread.startMove(new ImageName("distant", "b"), new Move.Terms(Pace.FULL, true, Duration.ofSeconds(30)));
        thread.close();
        assertThat(target.hungUpOn).isCompletedWithValueMatching(other -> !other.equals(disks));
    }
}

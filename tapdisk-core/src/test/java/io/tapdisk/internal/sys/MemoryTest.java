package io.tapdisk.internal.sys;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class MemoryTest {
    private static final int FAULTED = -1;

    /** Without the call, compiled code throws only after this method has returned. */
    private static long guardedRead(long address) {
        try {
            long value = Memory.getLong(address);
            Memory.raisePendingFault();
            return value;
        } catch (InternalError fault) {
            return FAULTED;
        }
    }

    @Test
    void aFaultInCompiledCodeIsThrownWhereItIsAskedFor(@TempDir Path folder) throws IOException {
        int fd = Descriptors.open(Files.write(folder.resolve("file"), new byte[Memory.PAGE_BYTES]), Descriptors.O_RDWR);
        try (Mapping pages = Mapping.sharedOnDemand(fd, 0, 2L * Memory.PAGE_BYTES, "file")) {
            for (int round = 0; round < 20; round++) {
                long sum = 0;
                for (int count = 0; count < 100_000; count++) {
                    sum += guardedRead(pages.address());
                }
                assertThat(sum).isZero();
                assertThat(guardedRead(pages.address() + Memory.PAGE_BYTES)).isEqualTo(FAULTED);
            }
        } finally {
            Descriptors.close(fd);
        }
    }
}

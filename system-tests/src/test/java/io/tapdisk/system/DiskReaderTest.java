package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.DiskReader;
import io.tapdisk.Errno;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.util.Random;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The public reader, on a chain that QEMU has written. */
@WithoutDevices
class DiskReaderTest {
    private static final int SIZE = 4 << 20;

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void makeChain() {
        Needs.tools("qemu-img", "qemu-io");
        sandbox.run("""
                head -c 4M /dev/urandom >base.raw; qemu-img create -q -f qcow2 -F raw -b base.raw top.qcow2
                qemu-io -c 'write -P 7 1000k 300k' top.qcow2; qemu-img convert top.qcow2 flat.raw
                """);
    }

    private DiskReader open(String file) throws DiskException {
        return DiskReader.open("qcow2:" + sandbox.file(file));
    }

    private static void fails(int errno, ThrowingCallable call) {
        assertThatThrownBy(call)
                .isInstanceOfSatisfying(
                        DiskException.class, e -> assertThat(e.errno()).isEqualTo(errno));
    }

    @Test
    void interruptedThreadsReadAnyRangeAtOnce() throws Exception {
        byte[] flat = Files.readAllBytes(sandbox.file("flat.raw"));
        try (DiskReader disk = open("top.qcow2");
                ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor()) {
            assertThat(disk.size()).isEqualTo(SIZE);
            for (Future<Boolean> same : IntStream.range(0, 16)
                    .mapToObj(seed -> threads.submit(() -> readsTheSame(disk, flat, new Random(seed * 7919L))))
                    .toList()) {
                assertThat(same.get()).isTrue();
            }
        }
    }

    private static boolean readsTheSame(DiskReader disk, byte[] flat, Random random) throws DiskException {
        int offset = random.nextInt(SIZE);
        ByteBuffer buffer = ByteBuffer.allocate(random.nextInt(SIZE - offset + 1));
        Thread.currentThread().interrupt();
        disk.read(offset, buffer);
        return Thread.interrupted() && buffer.flip().equals(ByteBuffer.wrap(flat, offset, buffer.capacity()));
    }

    @Test
    void mistakesAreRefusedAndWritersAreLockedOutUntilItIsClosed() throws IOException {
        fails(Errno.ENOENT, () -> open("absent"));
        DiskReader disk = open("top.qcow2");
        for (long offset : new long[] {-1, SIZE - 1, Long.MAX_VALUE}) {
            fails(Errno.EINVAL, () -> disk.read(offset, ByteBuffer.allocate(2)));
        }
        disk.read(SIZE, ByteBuffer.allocate(0));
        String write = "qemu-io -c 'write 0 512' top.qcow2";
        assertThat(sandbox.attempt(write).err()).contains("lock");

        disk.close();
        disk.close();
        assertThatIllegalStateException().isThrownBy(() -> disk.read(0, ByteBuffer.allocate(1)));
        sandbox.run(write);
    }
}

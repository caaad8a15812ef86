package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.vhd.crypto.KeyHash;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Optional;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Encrypted images in the built daemon, against OpenSSL and blktap. */
class EncryptedDiskTest {
    private static final long SIZE = 8 << 20;
    private static final String SOCKET = "\"nbd+unix:///?socket=$(echo $TAPDISK_CONTROL_DIR/nbd[0-9]*)\"";

    /** QEMU reads the sectors as they are stored, and absent ones as zeros. OpenSSL decrypts the others. */
    private static final String DECRYPT = """
            qemu-img convert -f vpc -O raw disk.vhd stored.raw
            python3 - >plain.raw <<'END'
            import ctypes, ctypes.util, sys
            ssl = ctypes.CDLL(ctypes.util.find_library("crypto"))
            key = open("key", "rb").read()
            mode = ssl.EVP_aes_256_xts if len(key) == 64 else ssl.EVP_aes_128_xts
            mode.restype = ssl.EVP_CIPHER_CTX_new.restype = ctypes.c_void_p
            context = ctypes.c_void_p(ssl.EVP_CIPHER_CTX_new())
            stored, plain = open("stored.raw", "rb").read(), ctypes.create_string_buffer(512)
            for number in range(len(stored) // 512):
                sector = stored[512 * number:512 * number + 512]
                if any(sector):
                    assert ssl.EVP_DecryptInit_ex(context, ctypes.c_void_p(mode()), None, key, number.to_bytes(16, "little"))
                    assert ssl.EVP_DecryptUpdate(context, plain, ctypes.byref(ctypes.c_int()), sector, 512)
                    sector = plain.raw
                sys.stdout.buffer.write(sector)
            END
            """;

    private static final String CHANGES =
            "-c 'write -qP 1 1000 3M' -c 'write -qz 1M 8k' -c 'write -qzu 2M 3M' -c 'write -qP 2 8388000 608'";

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private byte[] createImage(int keyBytes) throws IOException {
        Needs.tools("qemu-io", "qemu-img");
        byte[] key = new byte[keyBytes];
        new Random(keyBytes).nextBytes(key);
        Files.write(sandbox.file("key"), key);
        Optional<byte[]> hash = Optional.of(KeyHash.ofKey(key).toBytes());
        LinuxStorage.blocking()
                .create(sandbox.file("disk.vhd"), new NewVhd(SIZE, SIZE, NewVhd.BLOCK_BYTES, Optional.empty(), hash));
        sandbox.run("truncate -s " + SIZE + " model.raw; qemu-io -f raw " + CHANGES + " model.raw");
        return key;
    }

    @Test
    void openSslDecryptsWhatWeWroteAndTheKeyOutlastsASnapshotAndAPause() throws IOException {
        createImage(64);
        sandbox.run("""
                tap-ctl create -E -a vhd:disk.vhd <key
                uri=%s; qemu-io -f raw %s $uri
                tap-ctl snapshot -d $uri -n child.vhd; qemu-io -f raw -c 'write -qP 3 4k 4k' $uri
                tap-ctl pause -d $uri; tap-ctl unpause -d $uri
                cp model.raw later.raw; qemu-io -f raw -c 'write -qP 3 4k 4k' later.raw
                qemu-img compare -f raw -F raw later.raw $uri
                """.formatted(SOCKET, CHANGES));

        assertThat(sandbox.run(DECRYPT + """
                cmp plain.raw model.raw
                qemu-img convert -U -f vpc -O raw child.vhd stored.raw
                cmp -s -i 4k -n 4k stored.raw later.raw || echo the child is encrypted
                """)).isEqualTo("the child is encrypted");
    }

    @Test
    void aDiskNeverRunsWithAWrongKeyOrWritesClearTextUnderOne() throws IOException {
        createImage(32);
        LinuxStorage.blocking().create(sandbox.file("clear.vhd"), NewVhd.dynamic(SIZE, SIZE));

        assertRefused(
                "tapdisk2 --nbd s -E -n vhd:disk.vhd <model.raw",
                Errno.ENOKEY,
                "disk.vhd: the image is encrypted with another key");
        assertRefused(
                "tapdisk2 --nbd s -RE -n vhd:clear.vhd <key",
                Errno.EINVAL,
                "clear.vhd: a key was given, but the image is not encrypted");
        assertRefused("echo secret | tap-ctl create -E -a vhd:disk.vhd", 1, "has 7 bytes, expected 32 or 64");
        // With --confine the key travels in our own message.
        assertRefused(
                "tap-ctl create -E --confine . -a vhd:disk.vhd <key; uri=" + SOCKET
                        + "; tap-ctl pause -d $uri; tap-ctl unpause -d $uri -a aio:model.raw",
                Errno.EINVAL,
                "model.raw: a key was given");
    }

    private void assertRefused(String script, int status, String message) {
        Sandbox.Outcome outcome = sandbox.attempt(script);
        assertThat(outcome.err()).hasLineCount(1).contains(message);
        assertThat(outcome.status()).isEqualTo(status);
    }

    /** blktap's control folder cannot be chosen, so it is ours in a mount namespace of the test's own. */
    @Test
    void blktapsTapCtlSendsUsItsKeyAfterTheNameOfALog() throws IOException {
        String peer = Needs.peer();
        Needs.that(sandbox.attempt("unshare --mount true").status() == 0, "no mount namespace can be made here");
        createImage(32);
        assertThat(ChangedBlocksTest.cbtUtil("create", "-n", sandbox.file("log").toString(), "-s", "" + SIZE))
                .isZero();
        Files.writeString(sandbox.file("script"), """
                mount -t tmpfs none /run; mkdir -m 700 -p /run/blktap-control $TAPDISK_CONTROL_DIR
                mount --bind $TAPDISK_CONTROL_DIR /run/blktap-control
                peer=%s; disk="-p $(tap-ctl spawn) -m 0"
                $peer/control/tap-ctl allocate; $peer/control/tap-ctl attach $disk
                $peer/control/tap-ctl open $disk -a vhd:$PWD/disk.vhd -C $PWD/log -E <key
                qemu-io -f raw %s %s
                $peer/control/tap-ctl destroy $disk
                $peer/vhd/vhd-util check -n disk.vhd
                """.formatted(peer, CHANGES, SOCKET));

        assertThat(sandbox.run("unshare --mount bash -euo pipefail script")).contains("disk.vhd is valid");
        sandbox.run(DECRYPT + "cmp plain.raw model.raw");
    }

    @Test
    void aRequestAllocatesNothingInSteadyState() throws IOException {
        Needs.tools("fio");
        int requests = 30_000;
        Drivers drivers = Drivers.installed().withKey(DiskKey.of(createImage(64)));
        DiskThread disk =
                DiskThread.open(new ImageName("vhd", sandbox.file("disk.vhd").toString()), false, drivers);
        try {
            Allocation.requireNoneInSteadyState(
                    sandbox, disk, "nbd", requests, "--bs=4k --io_size=" + 4 * requests + "k");

            assertThat(disk.disk().activity().of(Request.Kind.WRITE).bytes() / 4096)
                    .isGreaterThan(requests / 3);
        } finally {
            disk.close();
        }
    }
}

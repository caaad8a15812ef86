package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.internal.fuse.FuseFrontend;
import io.tapdisk.testing.Needs;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Each mistake gives one line that names the file and the cause, and leaves nothing changed or running. */
class BadInputTest {
    private static final String STATE =
            "find . -type f -exec sha256sum {} + | sort; find . ../control ! -type d 2>/dev/null | sort || true; losetup -l 2>/dev/null | grep -c tapdisk- || true";

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void createChain() {
        Needs.tools("qemu-img", "qemu-io");
        sandbox.prepareVhds("create -n base.vhd -s 8", "snapshot -n child.vhd -p base.vhd");
    }

    private void isRefused(String command, int status, String message) {
        String before = sandbox.run(STATE);
        List<ProcessHandle> running = sandbox.processes();

        Sandbox.Outcome outcome = sandbox.attempt(command);

        assertThat(outcome.err().replace(sandbox.folder() + "/", ""))
                .hasLineCount(1)
                .contains(message);
        assertThat(outcome.status()).isEqualTo(status);
        assertThat(outcome.out()).isEmpty();
        assertThat(sandbox.run(STATE)).isEqualTo(before);
        assertThat(sandbox.processes()).isEqualTo(running);
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
            true | vhd:absent.vhd | 2 | absent.vhd: No such file or directory
            true | base.vhd | 22 | base.vhd: expected TYPE:PATH
            true | vmdk:base.vhd | 22 | vmdk:base.vhd: unknown type 'vmdk'; the types are aio, nbd, qcow, qcow2, ram, rbd, vhd
            true | aio:mnt | 21 | mnt: Is a directory
            mkfifo pipe | vhd:pipe | 22 | pipe: not a regular file or a block device
            touch empty | vhd:empty | 22 | empty: not a VHD: the file is empty
            truncate -s 1M d.raw | vhd:d.raw | 22 | d.raw: not a VHD: it has no footer
            qemu-img create -f qcow2 d.qcow2 1M | vhd:d.qcow2 | 22 | d.qcow2: not a VHD: it is a qcow2 image
            truncate -s 1000 child.vhd | vhd:child.vhd | 22 | child.vhd: damaged VHD: the header's offset 512 is outside the file
            truncate -s 1600 base.vhd; truncate -s 1540 base.vhd | vhd:child.vhd | 22 | in the chain of child.vhd: base.vhd: damaged VHD: the block table
            rm base.vhd | vhd:child.vhd | 2 | child.vhd: missing parent: there is no base.vhd
            vhd-util create -n base.vhd -s 8 | vhd:child.vhd | 22 | child.vhd: wrong parent: base.vhd has the UUID
            """)
    void anImageThatCannotBeOpened(String preparation, String image, int status, String message) {
        sandbox.run(preparation);
        isRefused("tapdisk2 --nbd s -n " + image, status, message);
        // No front end sees why an image did not open, so an absent leaf and an absent parent stand for the rest.
        if (status == Errno.ENOENT && new FuseFrontend().obstacle().isEmpty()) {
            isRefused("tapdisk2 -n " + image, status, message);
        }
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
            tapdisk2 | 22 | Missing required option: '-n=TYPE:PATH' (see tapdisk2 --help)
            tapdisk2 -n vhd:base.vhd --frontend floppy | 22 | base.vhd: unknown front end 'floppy'
            tapdisk2 -n vhd:base.vhd --nbd child.vhd | 17 | child.vhd: exists and is not a socket
            tapdisk2 -n vhd:base.vhd --nbd absent/s | 2 | absent/s: cannot listen
            tapdisk2 -n vhd:base.vhd --nbd s >/dev/full | 5 | cannot write to standard output
            vhd-util query -v -n base.vhd >/dev/full | 5 | cannot write to standard output
            tap-ctl destroy -d base.vhd | 19 | base.vhd: no tapdisk of this user serves it
            tap-ctl destroy -p 1 -m 0 | 2 | tapdisk 1: there is no
            tap-ctl destroy -p 1 | 22 | give either -d DEVICE, or -p PID and -m MINOR
            vhd-util create -n base.vhd -s 1G | 22 | Invalid value for option '-s'
            vhd-util create -n base.vhd -s -2 | 22 | base.vhd: -s -2: a VHD has from 0 to 2097152 MB
            vhd-util create -n $'\\xff.vhd' -s 2 | 22 | the name is not valid UTF-8
            vhd-util snapshot -n base.vhd -p child.vhd | 22 | base.vhd: the child would overwrite its own parent or an ancestor
            vhd-util snapshot -n ./base.vhd -p base.vhd -m | 22 | the child would overwrite its own parent
            vhd-util coalesce -n base.vhd -a child.vhd -o new.vhd | 22 | give -a or -o, not both
            """)
    void aCommandThatCannotBeCarriedOut(String command, int status, String message) {
        isRefused(command, status, message);
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            tapdisk2 --nbd s -n vhd:child.vhd | child.vhd: in use: another disk or program has it open for writing
            tapdisk2 --nbd s -R -n vhd:child.vhd | child.vhd: in use
            tapdisk2 --nbd s -n vhd:base.vhd | base.vhd: in use: another disk or program is reading it, perhaps as a parent
            vhd-util create -n base.vhd -s 2 | base.vhd: in use
            vhd-util snapshot -n child.vhd -p base.vhd | child.vhd: in use
            """)
    void aSecondWriter(String command, String message) {
        sandbox.serveNbd("-n vhd:child.vhd");
        isRefused(command, Errno.EBUSY, message);
    }

    @Test
    void qemuAndWeKeepEachOtherOutButInspectingWorks() {
        String uri = sandbox.serveNbd("-n vhd:base.vhd");
        assertThat(sandbox.attempt("qemu-io -f vpc -c 'write 0 512' base.vhd").err())
                .contains("Failed to get", "lock");
        assertThat(sandbox.run("vhd-util query -v -n base.vhd")).isEqualTo("8");
        sandbox.destroy(uri);

        Sandbox.Outcome outcome = sandbox.attempt(
                "coproc qemu-io -f vpc base.vhd; read -n 1 <&${COPROC[0]}; tapdisk2 -n vhd:base.vhd --nbd s || exit");
        assertThat(outcome.err()).contains("base.vhd: in use");
    }

    @Test
    void aLoopOfParents() {
        // The grandchild takes the base's place and identity, by way of its footers.
        sandbox.run("""
                vhd-util snapshot -e -n loop.vhd -p child.vhd
                head -c 512 loop.vhd > footer; dd if=base.vhd of=footer bs=1 skip=68 seek=68 count=16 conv=notrunc
                sum=$(od -An -v -tu1 -w1 footer | awk 'NR < 65 || NR > 68 {s += $1} END {printf "%08X", 4294967295 - s}')
                echo $sum | basenc --base16 -d | dd of=footer bs=1 seek=64 conv=notrunc
                dd if=footer of=loop.vhd conv=notrunc; dd if=footer of=loop.vhd seek=9; mv loop.vhd base.vhd
                """);

        isRefused("tapdisk2 --nbd s -n vhd:child.vhd", Errno.ELOOP, "child.vhd: loop of parents");
        isRefused("vhd-util snapshot -n new.vhd -p child.vhd", Errno.ELOOP, "child.vhd: loop of parents");
    }
}

package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.system.Sandbox.Outcome;
import io.tapdisk.testing.Needs;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The offline commands on real files and volumes, judged by QEMU and by blktap. */
class ChangingImagesTest {
    /** Has data in its first, second and last MiB, and is no whole number of blocks. */
    private static final String RAW_DISK =
            "truncate -s 65M a.raw; qemu-io -f raw -c 'write -qP 1 0 1100k' -c 'write -qP 2 20M 5M' -c 'write -qP 3 68157439 1' a.raw;";

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void makeARawDisk() {
        Needs.tools("qemu-img", "qemu-io");
        sandbox.run(RAW_DISK);
    }

    private long virtualSize(String image) {
        return Long.parseLong(
                sandbox.run("qemu-img info -f vpc " + image + " | sed -n 's/^virtual size.*(\\(.*\\) bytes)/\\1/p'"));
    }

    private void assertSameAsRawDisk(String image) {
        sandbox.run("qemu-img compare -f raw -F vpc a.raw " + image);
    }

    @Test
    void conversionsKeepTheExactSizeAndTheHoles() {
        sandbox.run("""
                vhd-util convert -s 0 -t 1 -i a.raw -o fixed.vhd
                vhd-util convert -s 1 -t 2 -i fixed.vhd -o dynamic.vhd
                vhd-util snapshot -n child.vhd -p dynamic.vhd
                vhd-util convert -s 2 -t 0 -i child.vhd -o b.raw
                cmp a.raw b.raw
                """);
        assertThat(sandbox.file("fixed.vhd")).hasSize((65 << 20) + 512);
        for (String image : List.of("fixed.vhd", "dynamic.vhd")) {
            assertThat(virtualSize(image)).isEqualTo(65 << 20);
            assertSameAsRawDisk(image);
        }
        assertThat(sandbox.run("stat -c %b fixed.vhd dynamic.vhd b.raw").lines())
                .allMatch(sectors -> Long.parseLong(sectors) * 512 < 8 << 20);
    }

    @Test
    void aConversionIsReproducibleAndAFailedOneKeepsTheTarget() {
        String convert =
                "SOURCE_DATE_EPOCH=1700000000 vhd-util convert -s 0 -t 2 -i a.raw --uuid 01234567-89ab-cdef-0123-456789abcdef -o ";
        sandbox.run(convert + "1.vhd; " + convert + "2.vhd; cmp 1.vhd 2.vhd");
        assertThat(sandbox.run("od -An -tu4 --endian=big -j24 -N4 1.vhd")).isEqualTo("753315200");
        assertThat(sandbox.attempt("ulimit -f 4096; vhd-util convert -s 0 -t 1 -i a.raw -o 2.vhd")
                        .status())
                .isEqualTo(Errno.EFBIG);
        assertThat(sandbox.attempt("vhd-util convert -s 2 -t 1 -i 2.vhd -o ./2.vhd")
                        .err())
                .contains("would overwrite the input");
        assertThat(sandbox.run("cmp 1.vhd 2.vhd; ls -A")).doesNotContain(".tmp");
    }

    @Test
    void anInterruptedConversionLeavesNoFile() {
        assertThat(sandbox.run("""
                truncate -s 8T huge.raw
                vhd-util convert -s 0 -t 0 -i huge.raw -o copy.raw &
                until compgen -G '.tapdisk-*' >/dev/null && test -s .tapdisk-*; do kill -0 $!; sleep 0.01; done
                kill $!; wait $! || ls -A
                """).lines())
                .contains("huge.raw")
                .noneMatch(name -> name.equals("copy.raw") || name.endsWith(".tmp"));
    }

    @Test
    void aVhdThatIsGivenAsRawIsCopiedWithAWarning() {
        assertThat(sandbox.attempt("vhd-util convert -s 0 -t 2 -i a.raw -o d.vhd"))
                .isEqualTo(new Outcome(0, "", ""));
        assertThat(sandbox.run("vhd-util convert -s 0 -t 0 -i d.vhd -o copy 2>&1; cmp d.vhd copy"))
                .endsWith("a VHD needs -s 2");
    }

    @Test
    void aParentsVolumeIsNotTakenForAJournalOrALog() {
        String volume = sandbox.scratchDevice("20M", 512);
        sandbox.run("vhd-util create -s 64 -n %1$s; vhd-util snapshot -n child.vhd -p %1$s; cp %1$s before"
                .formatted(volume));
        assertThat(sandbox.attempt("vhd-util resize -n child.vhd -s 100 -j " + volume)
                        .err())
                .contains("the journal would overwrite");
        assertThat(sandbox.attempt("cbt-util set -f 1 -n " + volume).err()).contains("it is a disk image");
        sandbox.run("cmp before " + volume);
    }

    @Test
    void qemuSeesItsOwnImageGrownToTheExactSize() {
        sandbox.run("qemu-img convert -O vpc a.raw q.vhd; vhd-util resize -n q.vhd -s 9000 -j journal");
        assertThat(virtualSize("q.vhd")).isEqualTo(9000L << 20);
        assertSameAsRawDisk("q.vhd");
    }

    @Test
    void compactingGivesTheSpaceOfZeroedBlocksBack() {
        sandbox.run("""
                vhd-util convert -s 0 -t 2 -i a.raw -o d.vhd
                vhd-util fill -n d.vhd
                qemu-io -f raw -c 'write -qP 0 0 2M' a.raw
                qemu-io -f vpc -c 'write -qP 0 0 2M' d.vhd
                vhd-util compact -n d.vhd
                """);
        assertThat(sandbox.file("d.vhd")).hasSize(4 * (4096 + (2 << 20)) + 512);
        assertSameAsRawDisk("d.vhd");
    }

    @Test
    void repairNamesWhatIsLostBeforeItDropsIt() {
        sandbox.run("vhd-util convert -s 0 -t 2 -i a.raw -o d.vhd; truncate -s -1536K d.vhd; cp d.vhd before");
        Outcome refused = sandbox.attempt("vhd-util repair -n d.vhd");
        assertThat(refused.status()).isEqualTo(Errno.EINVAL);
        assertThat(refused.out()).isEqualTo("lost: guest bytes 67633664 to 68157439\n");
        sandbox.run(
                "cmp before d.vhd; vhd-util repair -n d.vhd --drop-lost; qemu-io -f raw -c 'write -qP 0 68157439 1' a.raw");
        assertSameAsRawDisk("d.vhd");
    }

    @Test
    void aFixedDiskOnAUsedVolumeGrowsIntoZeros() {
        String volume = sandbox.scratchDevice("72M", 4096);
        sandbox.run("""
                qemu-io -f raw -c 'write -qP 238 0 72M' %1$s
                vhd-util convert -s 0 -t 1 -i a.raw -o %1$s
                vhd-util resize -n %1$s -s 70 -f
                """.formatted(volume));
        assertThat(virtualSize(volume)).isEqualTo(70 << 20);
        assertSameAsRawDisk(volume);
    }

    @Test
    void aResizeOnVolumesIsRevertedAndThenMade() {
        String volume = sandbox.scratchDevice("20M", 512);
        String arguments = " -n " + volume + " -j " + sandbox.scratchDevice("6M", 512);
        sandbox.run("qemu-io -f raw -c 'write -qP 238 0 20M' %1$s; vhd-util convert -s 0 -t 2 -i a.raw -o %1$s"
                .formatted(volume));
        assertThat(sandbox.attempt("VHD_UTIL_TEST_FAIL_RESIZE_END=1 vhd-util resize -s 2000000" + arguments))
                .isEqualTo(new Outcome(Errno.EINVAL, "Failing at VHD_UTIL_TEST_FAIL_RESIZE_END\n", ""));
        sandbox.run("vhd-util revert" + arguments);
        assertThat(virtualSize(volume)).isEqualTo(65 << 20);
        sandbox.run("vhd-util resize -s 9000" + arguments);
        assertThat(virtualSize(volume)).isEqualTo(9000L << 20);
        assertSameAsRawDisk(volume);
    }

    @Test
    void blktapAcceptsWhatWeWriteAndEachRevertsTheOthersJournal() {
        String peer = Needs.peer();
        sandbox.run("""
                theirs='%s/vhd/vhd-util'
                vhd-util convert -s 0 -t 2 -i a.raw -o d.vhd
                vhd-util resize -n d.vhd -s 66 -f
                cp d.vhd before
                VHD_UTIL_TEST_FAIL_RESIZE_END=1 vhd-util resize -n d.vhd -s 2000000 -j journal || $theirs revert -n d.vhd -j journal
                cmp before d.vhd
                VHD_UTIL_TEST_FAIL_RESIZE_END=1 $theirs resize -n d.vhd -s 2000000 -j journal || vhd-util revert -n d.vhd -j journal
                qemu-img compare -s before d.vhd
                vhd-util resize -n d.vhd -s 9000 -j journal
                vhd-util compact -n d.vhd
                $theirs snapshot -n child.vhd -p before
                vhd-util fill -n child.vhd
                far=$(printf 'folder/%%.0s' {1..60})
                mkdir -p $far; mv d.vhd $far
                vhd-util modify -n child.vhd -p $far/d.vhd
                $theirs check -b -p -n child.vhd
                """.formatted(peer));
    }
}

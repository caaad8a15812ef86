package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.io.Engines;
import io.tapdisk.testing.Needs;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** QEMU, libnbd and fio against us, on each engine. */
@ParameterizedClass
@ValueSource(strings = {Engines.IO_URING, Engines.LIBAIO})
@WithoutDevices
class NbdClientsTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @Parameter
    String engine;

    @BeforeEach
    void createBase() {
        Needs.tools("qemu-img", "qemu-io", "nbdinfo", "nbdcopy", "fio");
        Needs.engine(engine).close();
        sandbox.prepareVhds("create -n base.vhd -s 64");
    }

    private String serve(String arguments) {
        return "'" + sandbox.run("TAPDISK_IO_ENGINE=" + engine + " tapdisk2 --nbd 'my disk&.sock' " + arguments) + "'";
    }

    @Test
    void nbdinfoSeesEveryFeatureAndTheAllocation() {
        String uri = serve("-n vhd:base.vhd");
        sandbox.run("qemu-io -f raw -c 'write 1M 64k' -c 'write 63M 1M' " + uri);

        assertThat(sandbox.run("nbdinfo " + uri))
                .contains(
                        "newstyle-fixed",
                        "base:allocation",
                        "can_flush: true",
                        "can_fua: true",
                        "can_trim: true",
                        "can_zero: true",
                        "can_multi_conn: true",
                        "can_df: true",
                        "is_read_only: false",
                        "block_size_minimum: 1",
                        "block_size_preferred: 4096",
                        "block_size_maximum: 33554432");
        assertThat(sandbox.run("nbdinfo --list " + uri)).contains("export=\"tapdisk_client\"");
        assertThat(sandbox.run("nbdinfo --map " + uri + " | awk '{print $1, $2, $3}'")
                        .lines())
                .containsExactly("0 1048576 3", "1048576 65536 0", "1114112 64946176 3", "66060288 1048576 0");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "vhd-util create -n d.vhd -s 64",
                "vhd-util create -n d.vhd -s 64 -r",
                "qemu-img create -f vpc -o force_size d.vhd 64M",
                "vhd-util create -n d.vhd -s 64; qemu-io -f vpc -c 'write 0 4k' d.vhd"
            })
    void qemuReadsWhatWeWrote(String create) {
        sandbox.run(create + "; truncate -s 64M model.raw");
        String changes =
                "-c 'write -P 1 0 5M' -c 'write -P 2 2097000 333' -c 'write -f -P 3 40M 4k' -c 'write -z 1M 70000' -c 'write -z -u 3M 1M' -c 'write -P 4 67108863 1' -c flush ";
        String uri = serve("-n vhd:d.vhd");

        sandbox.run("qemu-io -f raw " + changes + uri + "; qemu-io -f raw " + changes + "model.raw");

        assertThat(sandbox.run("qemu-img compare -f raw -F raw model.raw " + uri))
                .isEqualTo("Images are identical.");
        sandbox.stopAll();
        assertThat(sandbox.run("qemu-img compare -f raw -F vpc model.raw d.vhd"))
                .isEqualTo("Images are identical.");
    }

    @Test
    void nbdcopyFillsASnapshotOverManyConnectionsAndLeavesTheParentAlone() {
        sandbox.run("""
                head -c 16M /dev/urandom > base.raw; cp base.raw before.raw
                head -c 5M /dev/urandom > new.raw; truncate -s 16M new.raw
                vhd-util snapshot -n child.vhd -p base.raw -m""");
        String uri = serve("-n vhd:child.vhd");

        sandbox.run("nbdcopy %s - | cmp - base.raw; nbdcopy --connections=4 --threads=4 --flush new.raw %s"
                .formatted(uri, uri));
        sandbox.stopAll();

        sandbox.run("nbdcopy " + serve("-R -n vhd:child.vhd") + " out.raw");
        assertThat(sandbox.file("out.raw")).hasSameBinaryContentAs(sandbox.file("new.raw"));
        assertThat(sandbox.file("base.raw")).hasSameBinaryContentAs(sandbox.file("before.raw"));
    }

    @ParameterizedTest
    @ValueSource(strings = {"vhd:child.vhd", "aio:disk.raw", "ram:size=64M"})
    void fioVerifiesRandomWrites(String image) {
        sandbox.prepareVhds("snapshot -n child.vhd -p base.vhd");
        sandbox.run("truncate -s 64M disk.raw");

        assertThat(sandbox.run(
                        "fio --name=v --ioengine=nbd --rw=randwrite --bsrange=512-128k --iodepth=32 --size=24M --verify=crc32c --fsync=100 --uri="
                                + serve("-n " + image)))
                .contains("err= 0");
    }

    @Test
    void aReadOnlyDiskRefusesAClientThatWritesAnyway() {
        Needs.tools("nbdsh");
        Sandbox.Outcome outcome = sandbox.attempt("nbdsh -u " + serve("-R -n vhd:base.vhd")
                + " -c 'assert h.is_read_only()' -c 'h.set_strict_mode(0)' -c 'h.pwrite(bytes(512), 0)'");

        assertThat(outcome.err()).contains("Operation not permitted");
    }
}

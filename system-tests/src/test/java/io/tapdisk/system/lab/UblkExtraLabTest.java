package io.tapdisk.system.lab;

import static io.tapdisk.system.lab.UblkLabTest.AWAIT_NO_DEVICE;
import static io.tapdisk.system.lab.UblkLabTest.KILL;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;

/** The rarer cases of recovery on ublk. */
@Execution(ExecutionMode.CONCURRENT)
@Timeout(value = 15, unit = TimeUnit.MINUTES)
class UblkExtraLabTest {

    @RegisterExtension
    static final Lab lab = new Lab("ublk", "modprobe --all ublk_drv fuse loop");

    @AfterEach
    void noDeviceIsLeft() {
        lab.run(AWAIT_NO_DEVICE);
    }

    @OnTheMachine
    void anEncryptedDiskIsRecoveredOnlyWithItsKey() {
        lab.run("""
                head -c 64 /dev/urandom >a,aes-xts-plain,512.key; head -c 64k /dev/urandom >data
                vhd-util create -n a.vhd -s 8; vhd-util key -s -n a.vhd -k *.key; tapdisk2 -E -n vhd:a.vhd < *.key
                dd if=data of=/dev/ublkb0 bs=64k oflag=direct status=none
                """ + KILL);

        assertThat(lab.attempt("tap-ctl destroy -d /dev/ublkb0").err()).contains("recover -E");
        assertThat(lab.attempt("tap-ctl recover -E <data").err()).contains("that is not its key");
        lab.run("tap-ctl recover -E < *.key; cmp -n 64k data /dev/ublkb0; tap-ctl destroy -d /dev/ublkb0");
    }

    @OnTheMachine
    void aDiskThatWasPausedIsRecoveredPausedAndOneThatCannotBeIsGivenUp() {
        lab.run("truncate -s 8M a.raw; tapdisk2 -n aio:a.raw; tap-ctl pause -d /dev/ublkb0;" + KILL);
        assertThat(lab.run("tap-ctl recover; tap-ctl list --json"))
                .contains("\"device\": \"/dev/ublkb0\"", "\"frontend\": \"ublk\"", "\"state\": \"paused\"");

        lab.run("tap-ctl unpause -d /dev/ublkb0; mkfs.ext4 -q /dev/ublkb0; mount /dev/ublkb0 mnt;" + KILL
                + "cp a.raw b.raw; mv b.raw a.raw");

        assertThat(lab.attempt("tap-ctl recover").err()).hasLineCount(1).contains("a.raw", "replaced");
        lab.run("tap-ctl destroy -f -d /dev/ublkb0; umount mnt");
    }

    @OnTheMachine
    void partitionsAppearZeroesReadBackAndARamDiskFailsWithItsDaemon() {
        lab.run("truncate -s 16M a.raw; echo ',' | sfdisk -q a.raw; tapdisk2 -n ram:a.raw");
        lab.run("""
                head -c 2M /dev/urandom | dd of=/dev/ublkb0p1 bs=1M oflag=direct,sync iflag=fullblock status=none
                blkdiscard -f --zeroout --length 2M /dev/ublkb0p1; cmp -n 2M /dev/ublkb0p1 /dev/zero
                """ + KILL);

        assertThat(lab.attempt("dd if=/dev/ublkb0 of=/dev/null count=1 iflag=direct")
                        .status())
                .isNotZero();
        lab.run("tap-ctl destroy -d /dev/ublkb0");
    }

    @OnTheMachine
    void aPausedDiskWithAWriterStuckInItsCloseGoesOnlyByForce() {
        lab.run(
                "truncate -s 8M a.raw; tapdisk2 -n aio:a.raw; tap-ctl pause -d /dev/ublkb0; dd if=/dev/zero of=/dev/ublkb0 bs=4k count=1 &>/dev/null &");

        assertThat(lab.attempt("tap-ctl destroy -d /dev/ublkb0").err()).contains("unpause it first");
        lab.run("tap-ctl destroy -f -d /dev/ublkb0");
    }
}

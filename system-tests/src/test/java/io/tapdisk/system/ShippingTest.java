package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Authority;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The Makefile's goals for installing and packaging, each into a scratch root. They share one stage. */
class ShippingTest {
    private static final Path STAGE = Needs.projectRoot().resolve("system-tests/target/stage");
    private static final String DPKG = "dpkg --root=$PWD/root --log=$PWD/dpkg.log"
            + " --force-script-chrootless,not-root,depends,unsafe-io,bad-path ";

    /** target/dist counts as current, since other tests are running from it. */
    private static final String MAKE =
            "env -u MAKEFLAGS make -s -C '%s' -o target/dist/.built STAGE='%s' ".formatted(Needs.projectRoot(), STAGE);

    private static boolean staged;

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void stageOnce() {
        Needs.tools("make", "qemu-io", "qemu-img", "nbdcopy");
        if (!staged) {
            assertThat(sandbox.run("rm -f '%1$s.built'; %2$s '%1$s.built' 2>&1".formatted(STAGE, MAKE)))
                    .doesNotContain("warning");
            staged = true;
        }
    }

    private void install() {
        sandbox.run(MAKE + "install PREFIX=$PWD/prefix");
    }

    @Test
    void theDebRunsTheMainJobAndItsDaemonsOutliveAnUpgradeAndARemoval() {
        Needs.tools("dpkg", "dpkg-shlibdeps");
        sandbox.run(MAKE + "package KINDS=deb COMPRESSION=none PACKAGES=$PWD SOURCE_DATE_EPOCH=1\n"
                + "mkdir -p root/var/lib/dpkg; " + DPKG + "-i *.deb");
        assertThat(sandbox.processes()).isEmpty();
        // Xen's and QEMU's files have no such names. A unit is enabled by a link in /etc.
        assertThat(sandbox.run("""
                own=$(ls root/usr/bin | paste -sd '|')
                cd root; find . ! -type d ! -path './var/*' | grep -vE "^./usr/.*/($own)([/@.-]|$)"
                ls usr/bin | grep -E '^(xl|xen|qemu)' || true
                """)).isEqualTo("./etc/xen/scripts/block-tapdisk");
        Installed.runsTheMainJob(sandbox, "root/usr");
        Installed.startsItsOwnRuntimeFromTheCache(sandbox, "root/usr");

        // This daemon has yet to load any driver, cipher or decompressor.
        String kept = sandbox.run(Installed.on("root/usr") + """
                tap-ctl spawn >pid
                echo root/usr/lib/tapdisk/builds/$(<root/usr/lib/tapdisk/builds/current)
                """);
        assertThat(sandbox.run(DPKG + "-i *.deb")).contains("Keeping", kept);
        sandbox.run(DPKG + "-r tapdisk; [[ ! -e root/usr/bin ]]");
        assertThat(sandbox.run("ls -d root/usr/lib/tapdisk/builds/*")).isEqualTo(kept);
        sandbox.run(Installed.on(kept) + """
                seq 200000 >plain.raw; truncate -s 2M plain.raw
                qemu-img convert -c -O qcow2 -o compression_type=zstd plain.raw packed.qcow2
                head -c 64 /dev/urandom >secret,aes-xts-plain,512.key
                vhd-util create -n secret.vhd -s 2; vhd-util key -s -n secret.vhd -k *.key
                disk="-p $(<pid) -m"; uri="nbd+unix:///?socket=$TAPDISK_CONTROL_DIR/nbd$(<pid)"
                for minor in 0 1; do tap-ctl allocate; tap-ctl attach $disk $minor; done
                tap-ctl open $disk 0 -a qcow2:$PWD/packed.qcow2
                tap-ctl open $disk 1 -a vhd:$PWD/secret.vhd -E <*.key
                nbdcopy --flush "$uri.0" "$uri.1"
                nbdcopy "$uri.1" - | cmp - plain.raw
                for minor in 0 1; do tap-ctl destroy $disk $minor; done
                timeout 30 tail -s 0.1 --pid $(<pid) -f /dev/null
                """);
        assertThat(sandbox.run(DPKG + "-P tapdisk >/dev/null; find root ! -type d ! -path 'root/var/*'"))
                .isEmpty();
    }

    @Test
    void theTarballsRuntimeServesTlsAndABadCacheCostsOnlySpeed() {
        sandbox.run(MAKE + "package KINDS=tarball COMPRESSION=none PACKAGES=$PWD\n"
                + "tar -xf *.tar; mv tapdisk-*/ prefix");
        Installed.startsItsOwnRuntimeFromTheCache(sandbox, "prefix");
        new Authority(sandbox.file("authority")).issueBoth(sandbox.file("pki"));
        sandbox.run(Installed.on("prefix") + """
                exec 3< <(exec tapdisk2 -D -n ram:size=1M --nbd nbds://127.0.0.1:0 --tls-certificates pki --tls-verify-peer 2>log)
                read -r uri <&3; head -c 1M /dev/urandom >new.raw
                nbdcopy new.raw "$uri?tls-certificates=pki"; nbdcopy "$uri?tls-certificates=pki" - | cmp - new.raw
                """);
        assertThat(sandbox.file("log")).isEmptyFile();

        for (String damage : List.of(
                "dd if=/dev/urandom of=$cache bs=1M seek=1 count=8 conv=notrunc status=none",
                "truncate -s 1M $cache; touch -r $lib/picocli.jar $cache")) {
            assertThat(sandbox.run(Installed.on("prefix") + """
                    lib=prefix/lib/tapdisk/lib; cache=$(ls $lib/start-up.*); cp -p $cache good; mv good $cache
                    %s
                    vhd-util query -v -n cached.vhd 2>&1
                    """.formatted(damage)))
                    .isEqualTo("2");
        }
    }

    @Test
    void uninstallRemovesExactlyWhatWasInstalledAndInstallReplacesNothingForeign() {
        String make = MAKE + "DESTDIR=$PWD/root PREFIX=/usr/local ";
        String before = sandbox.run(
                "mkdir -p root/usr/local/{bin,share/man}; echo foreign >root/usr/local/bin/vhd-util; find root | sort");
        assertThat(sandbox.attempt(make + "install").err()).contains("/usr/local/bin/vhd-util: exists");
        assertThat(sandbox.run("find root | sort")).isEqualTo(before);

        before = sandbox.run("mv root/usr/local/bin/{vhd-util,other}; find root | sort");
        sandbox.run(make + "install");
        assertThat(sandbox.run("readlink root/etc/xen/scripts/block-tapdisk"))
                .isEqualTo("/usr/local/lib/tapdisk/libexec/block-tapdisk");
        // A jar that only an earlier version had would stay on the class path.
        sandbox.run("old=/usr/local/lib/tapdisk/lib/old.jar; touch root$old; echo $old >>root${old%/lib/*}/installed\n"
                + make + "install; [[ ! -e root$old ]]");
        sandbox.run(make + "uninstall");
        assertThat(sandbox.run("find root | sort")).isEqualTo(before);
    }

    @Test
    void anAddedDriverIsFoundAndItsDiskOutlivesUninstall() throws IOException {
        install();
        String manual = Files.readString(Needs.projectRoot().resolve("docs/writing-a-driver.md"));
        Files.writeString(
                sandbox.file("WindowDriver.java"),
                Markdown.blocks(manual, "java").getFirst());
        sandbox.run("""
                lib=prefix/lib/tapdisk/lib; tools=$TAPDISK_JAVA_HOME/bin; mkdir -p classes/META-INF/services
                $tools/javac -J-XX:TieredStopAtLevel=1 -cp $lib/tapdisk-core.jar -d classes WindowDriver.java
                echo example.WindowDriver >classes/META-INF/services/io.tapdisk.driver.Driver
                $tools/jar cf $lib/drivers/window.jar -C classes .
                """ + Installed.on("prefix") + "truncate -s 1M a.raw; tapdisk2 -n window:0,65536,a.raw --nbd s");

        assertThat(sandbox.run(MAKE + "uninstall PREFIX=$PWD/prefix")).contains("Keeping", "again");
        sandbox.run("""
                qemu-io -f raw -c 'write -P 7 0 4k' 'nbd+unix:///?socket=s'
                prefix/lib/tapdisk/builds/*/bin/tap-ctl destroy -d s
                qemu-io -f raw -c 'read -P 7 0 4k' a.raw
                """);
        assertThat(sandbox.run(MAKE + "uninstall PREFIX=$PWD/prefix; find prefix ! -type d"))
                .isEqualTo("prefix/lib/tapdisk/lib/drivers/window.jar");
    }

    @Test
    void anOutsideMavenProjectReadsAChainThroughTheInstalledLibrary() {
        Needs.tools("mvn");
        install();
        String expected = sandbox.run("""
                head -c 4M /dev/urandom >base.raw; cp base.raw flat.raw; vhd-util snapshot -m -n child.vhd -p base.raw
                uri=$(tapdisk2 -n vhd:child.vhd --nbd s)
                for disk in "$uri" flat.raw; do qemu-io -f raw -c 'write -q -P 7 1000k 300k' "$disk"; done
                tap-ctl destroy -d s; sha256sum <flat.raw | cut -c 1-64
                """);
        // Maven's cache is lent, except for anything of ours.
        String cache = System.getProperty("localRepository", System.getProperty("user.home") + "/.m2/repository");
        assertThat(sandbox.run("""
                mkdir -p m2/io; cache='%s'
                find "$cache" -mindepth 1 -maxdepth 1 ! -name io -exec ln -s -t m2 {} +
                find "$cache/io" -mindepth 1 -maxdepth 1 ! -name tapdisk -exec ln -s -t m2/io {} +
                cp -r prefix/share/doc/tapdisk/examples/read-chain .; top=$PWD; cd read-chain
                JAVA_HOME=$TAPDISK_JAVA_HOME MAVEN_OPTS='-XX:TieredStopAtLevel=1 -XX:+UseSerialGC' mvn -B -q \\
                  -Dmaven.repo.local=$top/m2 -Dtapdisk.prefix=$top/prefix compile exec:java -Dexec.args=vhd:$top/child.vhd
                """.formatted(cache))).contains(expected);
    }

    @Test
    void manualsCompletionUnitsAndNoticesAreCompleteAndWellFormed() throws IOException {
        Needs.tools("groff", "systemd-analyze");
        install();
        String text = sandbox.run("groff -man -ww -Tascii -P-cbou prefix/share/man/man1/* 2>warnings");
        assertThat(sandbox.file("warnings")).isEmptyFile();
        assertThat(text).contains("xm-create - Starts a domain", "--confine DIR", "tap-ctl-list(1)");
        assertThat(LauncherTest.commands())
                .allSatisfy(
                        command -> assertThat(sandbox.file("prefix/share/man/man1/" + command.replace(' ', '-') + ".1"))
                                .content()
                                .contains(".SH OPTIONS", ".SH EXAMPLES"));

        assertThat(sandbox.run("""
                set +eu
                for command in $(ls prefix/bin); do source prefix/share/bash-completion/completions/$command || exit; done
                offer() {
                  COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMP_LINE=$*
                  $(complete -p $1 | sed 's/.*-F \\([^ ]*\\).*/\\1/'); echo "${COMPREPLY[@]}"
                }
                offer tap-ctl unp; offer xm create --dry; offer tapdisk2 --doc
                """).lines()).containsExactly("unpause", "--dryrun", "--doctor");

        assertThat(sandbox.run("""
                units=$PWD/prefix/lib/systemd/system
                systemd-analyze verify --man=no $units/tapback.service $units/tapdisk@a.service >found 2>&1
                grep -i tap found || true
                """)).isEmpty();

        String notices = Files.readString(sandbox.file("prefix/share/doc/tapdisk/copyright"));
        assertThat(sandbox.run("ls prefix/lib/tapdisk/lib | grep jar$").lines())
                .filteredOn(jar -> !Files.isDirectory(Needs.projectRoot().resolve(jar.replace(".jar", ""))))
                .isNotEmpty()
                .allSatisfy(jar -> assertThat(notices).contains("lib/" + jar));
    }
}

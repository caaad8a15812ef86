package io.tapdisk.internal.xm;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.DiskSpec;
import io.tapdisk.internal.config.Place;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import picocli.CommandLine;

/** Runs xm on a script that stands in for xl. {@code XmExtraLabTest} has the real one. */
class XmTest {
    private static final String UUID = "11111111-2222-3333-4444-555555555555";

    /** Each call is logged. A file named after a subcommand is its output, or with .sh a script that it runs. */
    private static final String XL = """
            #!/bin/sh
            (IFS='|'; printf '%s\\n' "$*") >>calls
            for last; do :; done
            [ "$1" != create ] || cp "$last" created
            [ ! -e "$1.out" ] || cat "$1.out"
            [ ! -e "$1.sh" ] || . "./$1.sh"
            """;

    private record Result(int status, String out, String err) {}

    @TempDir
    Path folder;

    @BeforeEach
    void installXl() throws IOException {
        script("bin/xl", XL);
        running();
        write("info.out", "total_memory : 8192\nxen_major : 4\nxen_minor : 20\nxen_commandline : dom0_mem=1G\n");
    }

    private Path write(String name, String text) throws IOException {
        Files.createDirectories(folder.resolve(name).getParent());
        return Files.writeString(folder.resolve(name), text);
    }

    private void script(String name, String text) throws IOException {
        assertThat(write(name, text).toFile().setExecutable(true)).isTrue();
    }

    private static String row(String name, int id, String state) {
        return "%-40s %5d   256     2     %s       7.5 %s        -                -\n"
                .formatted(name, id, state, id == 0 ? UUID.replace('1', '0') : UUID);
    }

    private void running(String... rows) throws IOException {
        write("table", "Name ID Mem VCPUs\tState\tTime(s)\n" + row("Domain-0", 0, "r-----") + String.join("", rows));
        write("list.sh", "if [ $2 = -v ]; then cat table; else cat json; fi");
        write("json", "[]");
    }

    private Host host(String input, ByteArrayOutputStream out, ByteArrayOutputStream err) {
        return new Host(
                Path.of("/opt/tapdisk"),
                folder,
                Map.of(
                        "PATH",
                        folder + "/bin:/usr/bin:/bin",
                        "XEN_CONFIG_DIR",
                        "etc",
                        "XEN_LIB_DIR",
                        ".",
                        "TAPDISK_DOMAINS_DIR",
                        "domains"),
                new ByteArrayInputStream(input.getBytes(UTF_8)),
                new PrintStream(out, true, UTF_8),
                new PrintStream(err, true, UTF_8));
    }

    private Result attemptWith(String input, String... words) {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        ByteArrayOutputStream err = new ByteArrayOutputStream();
        int status = Xm.run(host(input, out, err), List.of(words));
        return new Result(status, out.toString(UTF_8), err.toString(UTF_8));
    }

    private String xm(String... words) {
        Result result = attemptWith("", words);
        assertThat(result.status()).as(result.err()).isZero();
        return result.out();
    }

    private String refusal(String... words) {
        Result result = attemptWith("", words);
        assertThat(result.status()).isNotZero();
        return result.err();
    }

    /** Returns the calls that change something. */
    private List<String> calls() throws IOException {
        return Files.readAllLines(folder.resolve("calls")).stream()
                .filter(call -> !call.matches("(list|info).*"))
                .toList();
    }

    @Test
    void aDryRunFindsItsFileAndCallsNoXl() throws IOException {
        write("etc/web", "disk = ['tap:tapdisk:vhd:/img,xvda,w']\nvif = ['mac=00:16:3e:00:00:01']");
        write("etc/xl.conf", "vif.default.bridge = 'br7'");
        write("other/web", "memory = 99");

        assertThat(xm("create", "-n", "--xl", "web", "memory=64")).isEqualTo("""
                name = "web"
                type = "pv"
                memory = 64
                vcpus = 1
                disk = ["vdev=xvda,access=rw,script=/opt/tapdisk/libexec/block-tapdisk,target=vhd:/img"]
                vif = ["mac=00:16:3e:00:00:01,bridge=br7"]
                """);
        String sxp = xm("create", "-n", "--path=none:other", "-f=web");
        assertThat(sxp).isEqualTo("(vm (name web) (memory 99) (vcpus 1) (image (linux)))\n");
        assertThat(xm("new", "-n", "-F", write("web.sxp", sxp).toString())).isEqualTo(sxp);
        assertThat(refusal("create", "-n", "absent")).startsWith("Error: Unable to open config file: absent");
        assertThat(folder.resolve("calls")).doesNotExist();
    }

    @Test
    void listsInTheLayoutOfXm() throws IOException {
        running(row("a 1 b", 7, "---sc-"));

        assertThat(xm("li")).isEqualTo("""
                Name                                        ID   Mem VCPUs      State   Time(s)
                Domain-0                                     0   256     2     r-----      7.5
                a 1 b                                        7   256     2     ----c-      7.5
                """);
        assertThat(xm("list", "--state=crashed")).contains("a 1 b").doesNotContain("Domain-0");
        assertThat(attemptWith("", "destroy", "8")).isEqualTo(new Result(3, "", "Error: Domain '8' does not exist.\n"));
    }

    @Test
    void namesAndPathsReachXlAsText() throws IOException {
        running(row("-a \"b\"", 7, "-b----"));
        script("etc/scripts/block-tapdisk", "");

        assertThat(attemptWith("""
                rename -- '-a "b"' -c\\ d
                xm block-attach 7 "tap:vhd:/a,script=b \\\\ '," xvdb r
                destroy 'open
                """, "shell").err())
                .isEqualTo("Error: A quote is not closed, or the line ends in a backslash.\n");
        assertThat(refusal("network-attach", "7", "bridge=a,script=b")).contains("xl cannot take a comma");
        assertThat(refusal("migrate", "7", "a;b")).contains("is not a host's name");
        assertThat(refusal("block-attach", "7", "phy:/d,xvdb,w,specification=virtio"))
                .contains("cannot hotplug");
        assertThat(calls())
                .containsExactly(
                        "rename|--|7|-c d",
                        "block-attach|7|vdev=xvdb,access=ro,script=block-tapdisk,target=vhd:/a,script=b \\ ',,");
    }

    @ParameterizedTest
    @CsvSource({
        "sched-sedf,RTDS",
        "vnet-create,Open vSwitch",
        "addlabel,XSM-FLASK",
        "npiv-add,vport_create",
        "scsi-attach,block-attach",
        "res,is ambiguous: restore",
        "frob,not found"
    })
    void droppedFacilitiesNameTheirSuccessors(String subcommand, String successor) {
        assertThat(refusal(subcommand, "x")).contains(subcommand, successor);
    }

    @Test
    void everySubcommandHasHelp() {
        String help = xm("help", "--long");
        for (Catalogue entry : Catalogue.values()) {
            assertThat(Catalogue.find(entry.word())).contains(entry);
            assertThat(help).contains(" " + entry.word() + " ");
            assertThat(new CommandLine(entry.create()).getUsageMessage()).contains("xm " + entry.word());
        }
    }

    private static Daemons daemons(boolean tapback, boolean served) {
        return new Daemons() {
            @Override
            public boolean hasTapback() {
                return tapback;
            }

            @Override
            public boolean serve(Path image) {
                return served;
            }
        };
    }

    private Host quietHost() {
        return host("", new ByteArrayOutputStream(), new ByteArrayOutputStream());
    }

    private String route(String disk, boolean tapback, boolean served) throws DiskException {
        return new Routes(quietHost(), daemons(tapback, served))
                .route(DiskSpec.parse(Place.NOWHERE, disk, folder), false)
                .text();
    }

    @Test
    void blkbackMayNotWriteWhatATapdiskHasOpen() throws DiskException {
        assertThatThrownBy(() -> route("file:/img,xvda,w", false, true))
                .hasMessageStartingWith("/img: a tapdisk has it open");
        assertThat(route("file:/img,xvda,w", false, false)).endsWith("target=/img");
        assertThat(route("file:/img,xvda,r", false, true)).endsWith("target=/img");
        assertThat(route("file:/img,xvda,w,store", false, true)).endsWith("target=/img");
    }

    @Test
    void takesTheDirectRouteOnlyWhereItIsSound() throws IOException {
        String disk = "tap:vhd:/img,xvda,w";
        String scripted = "script=/opt/tapdisk/libexec/block-tapdisk,target=";
        script("bin/tap-ctl", "#!/bin/sh");
        script("etc/scripts/block-tap", "vbd3");

        assertThat(route(disk, true, false)).isEqualTo("vdev=xvda,access=rw,backendtype=tap,format=vhd,target=/img");
        assertThat(route("tap:aio:/img,xvda,w", true, false)).endsWith("backendtype=tap,format=raw,target=/img");
        assertThat(route(disk, false, false)).endsWith(scripted + "vhd:/img");
        assertThat(route(disk, true, true)).contains(scripted);
        assertThat(new Routes(quietHost(), daemons(true, false))
                        .route(DiskSpec.parse(Place.NOWHERE, disk, folder), true)
                        .text())
                .contains(scripted);
        for (String unfit : List.of(
                "tap:vhd:/img,xvda,r", "tap:qcow2:/img,xvda,w", "tap:vhd:/a b,xvda,w", disk + ",backendtype=phy")) {
            assertThat(route(unfit, true, false)).contains(scripted);
        }
        write("etc/scripts/block-tap", "needs the kernel's driver");
        assertThat(route(disk, true, false)).contains(scripted);
        write("etc/scripts/block-tap", "vbd3");
        write("bin/tap-ctl", "\177ELF");
        assertThat(route(disk, true, false)).contains(scripted);
        write("bin/tap-ctl", "#!/bin/sh");
        write("info.out", "xen_major : 4\nxen_minor : 18");
        assertThat(route(disk, true, false)).contains(scripted);
    }

    /** This text must never change: users have such files. */
    private void storeInFormat1() throws IOException {
        write("domains/" + UUID + ".cfg", """
                xm_format = 1
                name = "wëb"
                uuid = "11111111-2222-3333-4444-555555555555"
                type = "pv"
                memory = 64
                vcpus = 1
                extra = "a\\n\\"b\\""
                disk = ["vdev=xvda,access=rw,target=tap:tapdisk:vhd:/a,b"]
                vif = ["mac=00:16:3e:00:00:01"]
                """);
    }

    @Test
    void startsADomainOfTheFirstFormatWithTheChangesMadeSince() throws IOException {
        storeInFormat1();
        xm("rename", "wëb", "db");
        xm("mem-set", "db", "1G");
        xm("block-attach", "db", "file:b.img", "xvdb", "r");
        xm("network-detach", "db", "0");
        assertThat(refusal("block-attach", "db", "file:c.img", "xvdb", "r")).contains("two disks are xvdb");
        assertThat(refusal("create", "/dev/null", "name=db")).contains("already exists as a managed domain");
        xm("start", "db");

        assertThat(folder.resolve("created")).hasContent("""
                name = "db"
                uuid = "%s"
                type = "pv"
                memory = 1024
                vcpus = 1
                extra = "a\\n\\"b\\""
                disk = ["vdev=xvda,access=rw,script=/opt/tapdisk/libexec/block-tapdisk,target=vhd:/a,b", \
                "vdev=xvdb,access=ro,target=%s/b.img"]
                """.formatted(UUID, folder));
    }

    @Test
    void aFileThatCannotBeReadIsNamedAndHidesNoOtherDomain() throws IOException {
        xm("new", "/dev/null", "name=sound");
        Path later = write("domains/" + UUID + ".cfg", "xm_format = 2");

        Result listed = attemptWith("", "list");
        assertThat(listed.out()).contains("sound");
        assertThat(listed.err()).startsWith("Warning: " + later + ":1: xm_format: written by a later release");
        xm("delete", "sound");
        assertThat(xm("list")).doesNotContain("sound");
        assertThat(later).exists();
    }

    @Test
    void suspendedMemoryIsGoneBeforeTheGuestRunsAgain() throws IOException {
        storeInFormat1();
        running(row("wëb", 7, "-b----"));
        Path state = folder.resolve("domains/" + UUID + ".state");
        write("save.sh", "echo memory >$last; sed -i '$d' table");
        xm("suspend", "wëb");
        assertThat(state).hasContent("memory");
        assertThat(refusal("mem-set", "wëb", "99")).contains("is suspended");

        write("restore.sh", "echo no room >&2; exit 1");
        assertThat(refusal("resume", "wëb")).isEqualTo("Error: xl restore failed:\nno room\n");
        assertThat(state).exists();

        write("restore.sh", "printf '" + row("wëb", 8, "--p---") + "' >>table");
        write("unpause.sh", "test ! -e " + state);
        xm("resume", "wëb");
        assertThat(calls()).endsWith("restore|-p|" + state, "unpause|8");

        // This is what a resume leaves that is killed after the restore.
        Files.writeString(state, "memory");
        xm("unpause", "wëb");
        assertThat(state).doesNotExist();
    }

    @Test
    void memoryOutlivesAnXlThatDiesAfterTheDomain() throws IOException {
        storeInFormat1();
        running(row("wëb", 7, "-b----"));
        Path draft = folder.resolve("domains/" + UUID + ".state.part");
        write("save.sh", "echo memory >$last; sed -i '$d' table; exit 1");
        assertThat(refusal("suspend", "wëb")).contains("xl save failed", draft + " holds its memory");
        for (String command : List.of("start", "resume", "delete")) {
            assertThat(refusal(command, "wëb")).contains(draft + " holds its memory");
        }
        assertThat(draft).hasContent("memory");
        xm("destroy", "wëb");
        assertThat(draft).doesNotExist();
        xm("start", "wëb");
    }

    @Test
    void memoryIsNotRestoredWhileATapdiskKeepsADisk() throws IOException {
        running(row("web", 7, "-b----"));
        write("json", """
                [{"config": {"disks": [{"pdev_path": "/img", "vdev": "xvda", "backend": "tap", "readwrite": 1}]}}]""");
        write("save.sh", "echo memory >$last; sed -i '$d' table");
        Path file = write("web", "earlier");
        Running domain = new Xl(quietHost()).running().getLast();
        assertThatThrownBy(() -> new Suspension(quietHost(), daemons(false, true), Duration.ZERO).save(domain, file))
                .hasMessageStartingWith("/img: its tapdisk has not closed it");
        assertThat(folder.resolve("web.part")).hasContent("memory");
        assertThat(refusal("restore", "web")).contains("web.part holds its memory");
        assertThat(calls()).noneMatch(call -> call.startsWith("restore"));
    }

    @Test
    void aFailedSaveLeavesTheEarlierFile() throws IOException {
        running(row("web", 7, "-b----"));
        Path file = write("saves/web", "earlier");
        write("save.sh", "echo half >$last; exit 1");

        assertThat(refusal("save", "web", "saves/web")).contains("xl save failed");
        assertThat(file).hasContent("earlier");
        assertThat(file.getParent().toFile().list()).containsExactly("web");
    }

    @ParameterizedTest
    @CsvSource({"1,runs here again,true", "255,may or may not run,false"})
    void aFailedMoveRestartsTheGuestOnlyIfItCannotBeRunningElsewhere(int status, String message, boolean restored)
            throws IOException {
        running(row("web", 7, "-b----"));
        write("json", """
                [{"config": {"disks": [{"pdev_path": "/img", "vdev": "xvda", "backend": "tap", "format": "vhd", "readwrite": 1}]}}]""");
        script("bin/ssh", "#!/bin/sh\n[ \"$2\" = 'xl info' ] || exit " + status);

        assertThat(refusal("migrate", "--live", "web", "other")).contains("a tapdisk writes its xvda");
        assertThat(refusal("migrate", "web", "other")).contains(message);
        assertThat(calls().getLast()).startsWith(restored ? "restore|" : "save|");
        assertThat(Files.exists(folder.resolve("migrating-" + UUID + ".state"))).isEqualTo(!restored);
    }

    @Test
    void aThrottledMoveEndsWhenSshDoes() throws IOException {
        running(row("web", 7, "-b----"));
        script("bin/ssh", "#!/bin/sh\necho \"$*\"; head -n 1");
        // As xl does, this keeps its end open until the answer has ended.
        write(
                "migrate.sh",
                "mkfifo sent; sh -c \"$last\" <sent | { timeout 60 cat >answer || rm answer; } & exec 4>sent; echo memory >&4; wait $!");

        xm("migrate", "-l", "-r", "100", "web", "other");
        assertThat(folder.resolve("answer")).hasContent("other xl migrate-receive\nmemory");
    }

    @Test
    void checksBallooningAndGrantFrames() throws IOException {
        assertThat(xm("info", "--check")).isEqualTo("No problems found.\n");

        write("etc/xl.conf", "autoballoon = 'on'");
        write("info.out", "total_memory : 8192\nxen_commandline : dom0_mem=1G,max:2G gnttab_max_frames=010\n");
        xm("new", "/dev/null", "name=big", "vcpus=4", "disk=tap:vhd:/a,xvda,w");
        xm("new", "/dev/null", "name=small", "disk=tap:vhd:/b,xvda,w");
        assertThat(xm("info", "--check"))
                .contains("dom0_mem gives dom0 1024 MiB", "gnttab_max_frames gives guests 8", "'big' has 8", "need 9")
                .doesNotContain("small");
    }

    @Test
    void printsVirtualTpmsAndChangesAnHvmGuestsCd() throws IOException {
        running(row("web", 7, "-b----"));
        write(
                "vtpm-list.out",
                "Idx BE\n0   3  " + UUID + "      0     4      9        8 /local/domain/3/backend/vtpm/7/0\n");
        write("json", """
                [{"config": {"c_info": {"type": "hvm"}, "disks": [{"vdev": "hdc", "format": "empty", "is_cdrom": 1}]}}]""");

        assertThat(xm("vtpm-list", "web"))
                .endsWith("\n0     3    0     4      9      8     /local/domain/3/backend/vtpm/7/0  \n");
        xm("block-configure", "web", "file:/a.iso", "hdc", "r");
        xm("block-configure", "web", "", "hdc:cdrom", "r");
        assertThat(calls()).endsWith("cd-insert|7|hdc|/a.iso", "cd-eject|7|hdc");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
        dom0_mem=1G,max:2G gnttab_max_frames=0x40 | false
        dom0_mem=1G,max:0x2G                      | true
        console=com1 dom0-mem=1G                  | true
        console=com1                              | false
        """)
    void automaticBallooningStaysOnForADom0MemThatXlDoesNotRecognise(String commandLine, boolean warned)
            throws IOException {
        write("info.out", "total_memory : 8192\nxen_commandline : " + commandLine + "\n");

        assertThat(xm("info", "--check")).startsWith(warned ? "Warning: dom0_mem gives dom0 1024 MiB" : "No problems");
    }

    @ParameterizedTest
    @CsvSource({
        "migrate -p 8002 web other,ssh_config",
        "migrate --node=1 web other,vcpu-pin",
        "migrate -c web other,xm new",
        "dump-core -R web,Use -C",
        "create -V /dev/null,xl vncviewer",
        "start --vncviewer --vncviewer-autopass web,xl vncviewer"
    })
    void droppedOptionsSayWhatToDoAndCallNoXl(String command, String advice) {
        assertThat(refusal(command.split(" ", -1))).hasLineCount(1).contains(advice);
        assertThat(folder.resolve("calls")).doesNotExist();
    }

    @Test
    void aTypeWithoutADriverIsRefusedUnlessAnotherInstallationMayServeIt() throws IOException {
        running(row("web", 7, "-b----"));
        String disk = "tap:vdh:/img,xvda,w";

        assertThat(refusal("create", "-n", "/dev/null", "disk=" + disk)).contains("vdh:/img: unknown type 'vdh'");
        assertThat(refusal("block-attach", "web", disk)).contains("unknown type 'vdh'");
        assertThat(folder.resolve("calls")).doesNotExist();
        for (String elsewhere : List.of(",backend=store", ",script=/opt/other/block-tapdisk")) {
            assertThat(xm("create", "-n", "/dev/null", "disk=" + disk + elsewhere))
                    .contains("vdh:/img");
        }
    }
}

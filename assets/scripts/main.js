// Starts the page: it registers the components that the server's markup may name, and opens the address.
import { Chart } from "./components/chart.js";
import { Editor } from "./components/editor.js";
import { Entries } from "./components/entries.js";
import { Box, Heading, Select, Ticks } from "./components/fields.js";
import { Job, Run } from "./components/job.js";
import { Button, Go, Menu, Tabs } from "./components/navigation.js";
import { Play } from "./components/play.js";
import { Region } from "./components/region.js";
import { SaveReport } from "./components/save-report.js";
import { Copy, Download, OpenInFull, Print, Share } from "./components/share.js";
import { Slider } from "./components/slider.js";
import { Table } from "./components/table.js";
import { ThemeSwitch, followSystemTheme } from "./components/theme.js";
import { Upload, recallFiles } from "./components/upload.js";
import { startDash } from "./dash.js";
import { followModes } from "./flags.js";
import { endGesturesForReaders } from "./gestures.js";
import { turnPagesByKey } from "./lesson-keys.js";
import { open } from "./live.js";
import { register } from "./markup.js";
import { afterPrinting, beforePrinting } from "./printing.js";

register({
  Box,
  Button,
  Chart,
  Copy,
  Download,
  Editor,
  Entries,
  Go,
  Heading,
  Job,
  Menu,
  OpenInFull,
  Play,
  Print,
  Region,
  Run,
  SaveReport,
  Select,
  Share,
  Slider,
  Table,
  Tabs,
  ThemeSwitch,
  Ticks,
  Upload,
});
followSystemTheme();
followModes();
endGesturesForReaders();
recallFiles();
addEventListener("popstate", () => open(location));
turnPagesByKey();
addEventListener("beforeprint", beforePrinting);
addEventListener("afterprint", afterPrinting);
startDash(Region);
open(location);
